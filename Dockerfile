# An image for a GPU node. The host needs only NVIDIA's driver and its Container Toolkit: the
# extra brings CuPy and the CUDA compiler. With no card, the same image computes on the CPU.
#
#   docker build -t gpusym .
#   docker run --rm --gpus all gpusym doctor --backend cuda
#   docker run --rm --gpus all --user "$(id -u):$(id -g)" -v "$PWD:/work" \
#       gpusym run physionet:nsrdb -o out --preset ecg
#
# For CUDA 13, build with `--build-arg EXTRAS=cuda13,s3`.
FROM python:3.13-slim

ARG EXTRAS=cuda12,s3
COPY pyproject.toml README.md LICENSE /opt/gpusym/
COPY kernels /opt/gpusym/kernels
COPY gpusym /opt/gpusym/gpusym
RUN pip install --no-cache-dir "/opt/gpusym[${EXTRAS}]"

# Downloads and compiled kernels are cached below HOME, so they outlive the container.
ENV HOME=/work NVIDIA_DRIVER_CAPABILITIES=compute,utility
WORKDIR /work
ENTRYPOINT ["gpusym"]
CMD ["--help"]
