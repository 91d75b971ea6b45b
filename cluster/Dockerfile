# The image for kuberay-job.yaml. From the root of the checkout:
#
#   python -m pip wheel --no-deps --wheel-dir dist .
#   docker build --file cluster/Dockerfile --tag registry.example.com/bnb-truss:0.1.0 dist
FROM rayproject/ray:2.61.0-py311
COPY bnb_truss-*.whl /tmp/
# The first solve compiles the kernel, so that pods on the same kind of processor need not.
RUN pip install --no-cache-dir /tmp/bnb_truss-*.whl && bnb-truss solve cantilever-22 --workers 1
