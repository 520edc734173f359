#!/usr/bin/env bash
# install-lowest.sh FOLDER: make an environment in which the dependencies in pyproject.toml are at their floors.
# The test tools and indirect dependencies stay as uv.lock has them, wherever the floors allow. Needs uv.
set -euo pipefail
cd "$(dirname "$0")/.."
environment=$1

uv venv --quiet --allow-existing --python "${PYTHON:-python3}" "$environment"
compile=(uv pip compile --quiet --python "$environment" --no-header --no-annotate pyproject.toml)

# Without their own dependencies, so that no conflict can lift one above its floor unnoticed.
"${compile[@]}" --all-extras --resolution lowest-direct --no-deps >"$environment/floors.txt"
# The one exception: the tests write their SAS files with pyreadstat, which it could not do before this release.
sed -i.before 's/^pyreadstat==1\.3\.3$/pyreadstat==1.3.8/' "$environment/floors.txt"
# Later ones deprecate what the oldest typer and starlette import, and the tests make warnings errors.
printf '%s\n' 'click<8.4' 'anyio<4.12' >>"$environment/floors.txt"
# uv keeps the versions that it finds in its output file, if it can.
uv export --quiet --locked --no-hashes --no-emit-project >"$environment/versions.txt"
"${compile[@]}" --group test --constraints "$environment/floors.txt" --output-file "$environment/versions.txt"
uv pip install --quiet --python "$environment" --exact --requirements "$environment/versions.txt" --editable .
paste -s -d ' ' "$environment/floors.txt"
