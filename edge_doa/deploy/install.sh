#!/bin/sh
# sudo sh install.sh        installs to @PREFIX@ and starts the service
# sh install.sh --here      only makes venv/ in this folder; needs no root
set -eu
kit=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
backend=@BACKEND@
uses_core=@USES_CORE@

say() { echo "install.sh: $1" >&2; }
fail() { say "$1"; exit 1; }

bits=$(getconf LONG_BIT 2>/dev/null) || bits=unknown
libc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || libc="no glibc"
# Whether the system has 64 bits and glibc 2.$1. pip cannot tell: LiteRT's wheel claims 2.27.
serves() {
    minor=${libc#glibc 2.}
    [ "$bits" = 64 ] && [ "${minor%%.*}" -ge "$1" ] 2>/dev/null
}
lacks() { echo "$1 needs 64 bits and glibc 2.$2, and this system has $bits bits and $libc"; }

case "${1:-}" in
    --here) home=$kit ;;
    "") home=@PREFIX@; [ "$(id -u)" = 0 ] || fail "the service needs root; run it with sudo, or add --here" ;;
    *) fail "unknown argument $1; give --here or nothing" ;;
esac
"$python" -c 'import sys; sys.exit(not (3, @OLDEST@) <= sys.version_info[:2] <= (3, @NEWEST@))' ||
    fail "$python is not Python 3.@OLDEST@ to 3.@NEWEST@; set PYTHON to one that is"
case $backend in
    tflite) serves 34 || fail "$(lacks LiteRT 34); make the kit without --backend" ;;
    onnx) serves 27 || fail "$(lacks onnxruntime 27); make the kit without --backend" ;;
esac

umask 022
if [ "$home" != "$kit" ]; then
    # The prefix may hold other things. They keep their content and their modes.
    mkdir -p "$home"
    for item in @FILES@; do
        if ! cmp -s "$kit/$item" "$home/$item"; then
            [ ! -e "$home/$item" ] || echo "install.sh: the earlier $home/$item is kept as $item.~N~" >&2
            install -D -m 644 --backup=numbered "$kit/$item" "$home/$item"
        fi
    done
    [ -n "$(find "$home/" -maxdepth 0 -perm -o+x)" ] ||
        echo "install.sh: the service's user cannot enter $home; run chmod o+x on it, or choose another --prefix" >&2
fi
"$python" -m venv "$home/venv" || fail "cannot make an environment; run sudo apt install python3-venv"
inside() { "$home/venv/bin/python" -I "$@"; }
pip() { inside -m pip install --quiet "$@"; }
fetch() { pip --no-index --find-links "$kit/wheels" "$@" 2>/dev/null || pip "$@"; }
fetch -r "$kit/requirements.txt" ||
    fail "pip failed; connect to a network, or make the kit with --wheels for this Python"
pip --no-index --no-deps --force-reinstall "$kit/wheels/edge_doa-@VERSION@-py3-none-any.whl"
inside -c 'import numpy' 2>/dev/null ||
    fail "numpy cannot be imported; on a 32-bit Pi, run sudo apt install libopenblas0"

# A core from an earlier install may be of other sources.
rm -f "$home"/venv/lib/python*/site-packages/edge_doa/native/_core.so
get_core() {
    if [ -n "${EDGE_DOA_NO_CORE:-}" ]; then
        echo "the C core was not built: EDGE_DOA_NO_CORE is set; unset it"
        return 1
    elif [ "$uses_core" = no ]; then
        inside -m edge_doa.native.build
    else
        inside -m edge_doa.deploy.cores "$kit/cores" || inside -m edge_doa.native.build --download
    fi
}
if failure=$(get_core 2>&1); then
    [ "$backend" != best ] || backend=c
elif [ "$backend" = c ]; then
    fail "$failure, or make the kit without --backend"
elif [ "$uses_core" = yes ]; then
    say "$failure. Going on without it, which is slower"
fi
case $backend in
    best*)
        if ! serves 34; then
            say "$(lacks LiteRT 34); numpy will run the network"
        elif ! fetch -r "$kit/requirements-tflite.txt"; then
            say "pip could not install LiteRT; numpy will run the network"
        fi ;;
    own-onnx)
        for wheel in "$kit"/wheels/onnxruntime*.whl; do
            [ -e "$wheel" ] || continue
            inside -m pip uninstall --quiet --yes onnxruntime 2>/dev/null  # an earlier kit's
            fetch "$wheel" || fail "pip refused $wheel; take the one for this system and Python"
        done
        inside -m pip freeze | grep -qi '^onnxruntime' ||
            fail "the provider needs another onnxruntime; @OWN_RUNTIME@, and run this again" ;;
esac
inside -m edge_doa.deploy.probe "$home/settings.toml"

echo "check the device with: \"$home/venv/bin/edge-doa\" doctor"
if [ "${1:-}" = --here ]; then
    echo "run it with: \"$home/venv/bin/edge-doa\" run --config \"$home/settings.toml\""
else
    install -m 644 "$kit/@NAME@.service" /etc/systemd/system/
    systemctl daemon-reload
    systemctl enable @NAME@.service
    systemctl restart --no-block @NAME@.service
    echo "follow it with: journalctl -fu @NAME@"
fi
