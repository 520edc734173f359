# Needs only Python 3.11 or later and make. uv goes into .tools, and what uv.lock pins into .venv.

PYTHON ?= python3
PORT ?= 8000
# More arguments for pytest, such as TESTS=tests/app.
TESTS ?=

UV_VERSION := 0.13.15
TOOLS := $(CURDIR)/.tools/uv-$(UV_VERSION)
UV := .tools/uv-$(UV_VERSION)/bin/uv
RUN := $(UV) run --locked
PYTEST := pytest --numprocesses auto --dist worksteal
export PATH := $(TOOLS)/bin:$(PATH)

.PHONY: help demo install test test-lowest lint clients tutorial release-check check image-check install-check screenshot

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /make \1: /p' Makefile

demo: $(UV) ## Install, train on a simulated kidney list and serve it (PORT=8000)
	$(RUN) --no-dev transplant-gain demo kidney --port $(PORT)

install: $(UV) ## Install the product and the development tools into .venv
	$(UV) sync --locked

test: $(UV) ## Run the tests; those in a browser need Chromium
	$(RUN) $(PYTEST) $(TESTS)

test-lowest: $(UV) ## Run the tests with the dependencies at their floors in pyproject.toml
	PYTHON="$(PYTHON)" bash scripts/install-lowest.sh .tools/lowest
	.tools/lowest/bin/$(PYTEST) $(TESTS)

lint: $(UV) ## Check style, types, import layers, shell scripts and the deployment files
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	$(RUN) lint-imports
	$(RUN) shellcheck .ci/run scripts/*.sh
	$(RUN) hadolint Dockerfile
	$(RUN) check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml
	$(RUN) kubernetes-validate --strict deploy/*.yaml

clients: $(UV) ## Generate Python and TypeScript clients and call a live server; needs Node.js
	$(RUN) bash scripts/check-clients.sh

tutorial: $(UV) ## Follow docs/tutorial.md, and check what it quotes; needs curl and jq
	$(RUN) python -m scripts.check_tutorial

release-check: $(UV) ## Train with each release in git history, and compare today's answers (QUICK=1 for a few)
	$(RUN) python -m scripts.release_check $(if $(QUICK),--quick)

check: lint test clients tutorial ## lint, test, clients and tutorial

image-check: install ## Build the image, train in it and query it; needs root, buildah and debootstrap
	bash scripts/check-image.sh

install-check: $(UV) ## Install from a wheel and from a git URL, and run the demo from each
	PYTHON="$(PYTHON)" bash scripts/check-install.sh

screenshot: $(UV) ## Retake docs/images/explorer.png; needs Chromium
	$(RUN) python -m scripts.screenshot

# Debian's Python may have pip but no venv module, or the reverse.
$(UV):
	@echo "Installing uv $(UV_VERSION) into .tools"
	@if "$(PYTHON)" -c 'import ensurepip' 2>/dev/null; then \
		"$(PYTHON)" -m venv "$(TOOLS)" && "$(TOOLS)/bin/python" -m pip install --quiet uv==$(UV_VERSION); \
	else \
		"$(PYTHON)" -m pip install --quiet --target "$(TOOLS)" uv==$(UV_VERSION); \
	fi
