#!/bin/sh
# Runs the shipped int8 models on 64- and 32-bit ARM Pythons under qemu-user, and compares the angles
# with this machine's. Each gets the C core that a kit carries, and the 64-bit one LiteRT and
# onnxruntime too. Emulated times mean nothing, so none is taken.
# Needs Debian 12 with qemu-user, and edge-doa installed. It changes nothing outside a scratch folder.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# unpack ARCHITECTURE PACKAGE... puts Debian's packages into $work/ARCHITECTURE/root.
unpack() {
    architecture=$1 own=$work/$1
    shift
    mkdir -p "$own/lists/partial" "$own/cache/archives/partial"
    touch "$own/status"
    for action in update "install --download-only --no-install-recommends $*"; do
        # shellcheck disable=SC2086
        apt-get -qq -y -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
            -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)" -o Dir::State::lists="$own/lists" \
            -o Dir::State::status="$own/status" -o Dir::Cache="$own/cache" $action
    done
    for package in "$own"/cache/archives/*.deb; do dpkg-deb -x "$package" "$own/root"; done
}

# check ARCHITECTURE EMULATOR... installs the kit's core as install.sh does, and compares.
check() {
    root=$work/$1/root site=$work/$1/site
    shift
    set -- env PYTHONHOME="$root/usr" PYTHONPATH="$site" OPENBLAS_NUM_THREADS=1 \
        "$@" -L "$root" "$root/usr/bin/python3.11" -P
    "$@" -m edge_doa.deploy.cores "$work/kit-onnx/cores"
    "$@" "$here/agreement.py" check "$work/reference.npz"
}

# The wheels are those that a deployment kit takes to a device.
for backend in tflite onnx; do
    python -m edge_doa deploy serial:none --array ula:8:0.5wl --backend $backend --wheels -o "$work/kit-$backend"
done
python "$here/agreement.py" save "$work/reference.npz"

unpack arm64 python3.11 libstdc++6
for wheel in "$work"/kit-*/wheels/*.whl; do python -m zipfile -e "$wheel" "$work/arm64/site"; done
# The interpreters choose their kernels from /proc/cpuinfo, so show them a Pi 4's, not this machine's.
mkdir -p "$work/arm64/root/proc"
for core in $(seq 0 $(($(nproc --all) - 1))); do
    printf 'processor\t: %d\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\n' "$core"
    printf 'CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n'
done >"$work/arm64/root/proc/cpuinfo"
check arm64 qemu-aarch64 -cpu cortex-a72

# numpy publishes no 32-bit ARM wheel, so this takes Debian's.
unpack armhf python3.11 python3-numpy libblas3 liblapack3
for wheel in "$work"/kit-onnx/wheels/*-any.whl; do python -m zipfile -e "$wheel" "$work/armhf/site"; done
ln -s "$work/armhf/root/usr/lib/python3/dist-packages/numpy" "$work/armhf/site"
libraries=$work/armhf/root/usr/lib/arm-linux-gnueabihf
check armhf qemu-arm -cpu cortex-a7 -E LD_LIBRARY_PATH="$libraries/blas:$libraries/lapack"
