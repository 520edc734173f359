#!/usr/bin/env bash
# Install the last commit as a user would, from a wheel and from a git URL, with the newest dependencies
# that pyproject.toml allows. Then run the demo outside the checkout, and the curl line that it prints.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/common.sh
source scripts/common.sh

checkout=$PWD
git clone --quiet . "$scratch/clone"
uv build --quiet "$scratch/clone" --out-dir "$scratch/dist" # the wheel is made from the source archive

for source in "$scratch"/dist/*.whl "git+file://$checkout"; do
  echo "Installing from $source"
  cd "$(mktemp -d -p "$scratch")"
  "${PYTHON:-python3}" -m venv environment
  environment/bin/pip install --quiet "$source"
  environment/bin/transplant-gain demo --port 0 >log 2>&1 &
  server=$!
  await_server log grep '^curl ' log
  bash -c "$(grep '^curl ' log) --silent --fail" | expect_gain
  page=$(grep -o 'http://[^ ]*/$' log)
  for address in "$page" "${page}assets/main.js" "${page}docs"; do
    curl --silent --show-error --fail --output /dev/null "$address"
  done
  stop_server
done
echo "Both installations ran the demo."
