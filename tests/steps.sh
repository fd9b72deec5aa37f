# What tests/run and .ci/run share. Everything that they make goes into build-tests/.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$root/build-tests
cd "$root"

export PATH=$work/venv/bin:$PATH
export MPLBACKEND=Agg
# pip compiles no bytecode here, so each new process would compile its imports again.
unset PYTHONDONTWRITEBYTECODE
export PYTHONPYCACHEPREFIX=$work/bytecode
export CMAKE_GENERATOR=Ninja
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}
export CMAKE_INCLUDE_PATH=$work/catch2/catch2/install/include

test_options=(-DSTEADFIT_TESTS=ON -DSTEADFIT_WERROR="${CI:-OFF}")

pip_install() {
  "$work/venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile "$@"
}

# install_steadfit EXTRAS. The C++ tests share this build, so the library is compiled only once.
install_steadfit() {
  CMAKE_ARGS="-DSTEADFIT_WERROR=${CI:-OFF}" pip_install --no-build-isolation \
    --config-settings build-dir="$work/release" ".[$1]"
}

# build_and_test FOLDER SOURCE [CMAKE OPTION...]
build_and_test() {
  local folder=$work/$1 source=$2
  shift 2
  cmake -S "$source" -B "$folder" --log-level=WARNING "$@"
  cmake --build "$folder"
  ctest --test-dir "$folder" --output-on-failure --no-tests=error
}

# run_steps "EVERY STEP" [CHOSEN STEP...] calls step_NAME for the chosen steps, or for every step.
run_steps() {
  local every=$1 step started
  shift
  for step in "$@"; do
    if [[ " $every " != *" $step "* ]]; then
      echo "usage: $0 [STEP...], where the steps are: $every" >&2
      exit 2
    fi
  done
  for step in ${*:-$every}; do
    echo "== $step"
    started=$SECONDS
    "step_$step"
    echo "== $step passed in $((SECONDS - started)) s"
  done
}
