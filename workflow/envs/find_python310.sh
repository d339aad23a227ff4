#!/bin/sh
# Print the path of a Python 3.10: the one given, or else the first that is found.
if [ -n "${1:-}" ]; then
    set -- "$1"
else
    set -- python3.10 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10*/bin/python \
        "$HOME"/.local/share/uv/python/cpython-3.10*/bin/python
fi
for candidate in "$@"; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 10))' 2>/dev/null; then
        command -v "$candidate"
        exit 0
    fi
done
echo "Found no Python 3.10. Give one with: make l0learn PYTHON310=/path/to/python3.10" >&2
exit 1
