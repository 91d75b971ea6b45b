# A Ray cluster on machines that you reach by SSH and that run no other Ray. Each needs python3.11 with venv.
# Fill in the addresses and the user, then from the root of the checkout:
#
#   python -m pip wheel --no-deps --wheel-dir dist .
#   ray up cluster/ray-cluster.yaml
#   ray dashboard cluster/ray-cluster.yaml    # forwards port 8265 over SSH; leave it running
#   bnb-truss submit cantilever-117 --address http://127.0.0.1:8265 --out result.json
#   ray down cluster/ray-cluster.yaml
cluster_name: bnb-truss

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: ubuntu

# `ray up` copies your token in ~/.ray/auth_token to every machine, and makes one if you have none.
auth_mode: token

file_mounts:
  ~/bnb-truss/dist: dist

setup_commands:
  - python3.11 -m venv ~/bnb-truss/venv
  - ~/bnb-truss/venv/bin/pip install ~/bnb-truss/dist/bnb_truss-*.whl
  # Ray's launcher runs `ray` and `python` in an interactive shell.
  - grep -q bnb-truss/venv ~/.bashrc || echo 'source ~/bnb-truss/venv/bin/activate' >> ~/.bashrc

# The head keeps one core for the coordinator. Its dashboard listens on its own loopback only.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --num-cpus=$(($(nproc) - 1)) --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
