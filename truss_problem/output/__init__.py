"""What is made of a design for people and other programs: text, pictures, the report and exports."""
