#!/bin/sh
# Checks the base install on Python 3.10 and 3.14, and tflite-runtime 2.14 with numpy 1.26, against
# the angles of the present installation. Usage: versions.sh [PYTHON_3_10 [PYTHON_3_14]]
set -eu
here=$(cd "$(dirname "$0")" && pwd)
old=${1:-python3.10} new=${2:-python3.14}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

python "$here/agreement.py" save "$work/reference.npz"
python -m pip wheel --quiet --no-deps --wheel-dir "$work" "$here/../.."

check() {
    "$1" -m venv --clear "$work/venv"
    shift
    "$work/venv/bin/pip" install --quiet "$work"/edge_doa-*.whl "$@"
    "$work/venv/bin/edge-doa" demo --frames 3 >/dev/null
    "$work/venv/bin/python" "$here/agreement.py" check "$work/reference.npz"
}

check "$old"
check "$new"
check "$old" tflite-runtime==2.14.0 'numpy==1.26.*' 'click==8.1.*'
