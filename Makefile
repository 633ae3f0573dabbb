# `make` alone lists the targets.

# Where Go's own installer puts it. A login shell does not always look there.
export PATH := $(PATH):/usr/local/go/bin
# As released, and one build cache serves the binary, the tests and the tools.
export CGO_ENABLED := 0

COMMIT ?= $(shell git describe --always --abbrev=12 --dirty=.modified --exclude='*' 2>/dev/null)
LDFLAGS = -X carepacs/internal/version.commit=$(COMMIT)
# Gin's MessagePack codec is never used, and costs start-up time and 9 MB.
TAGS = nomsgpack
# Through env, since make looks for a program on the PATH that it started with.
GO = env go

ARGS =
BENCHMARK = scripts/loopback-only.sh go test ./internal/e2e -run '^$$' -bench
FUZZTIME = 30s
PACKAGES = ./...
DIST = dist
PLATFORMS = linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
TRIMPATH = true

NODE_MODULES = tools/node_modules/.package-lock.json
SHELL_SCRIPTS = .ci/run $(wildcard scripts/*.sh packaging/*.sh packaging/testdata/*.sh)
PYTHON_FOLDERS = bench adapters/input/testdata internal/rig/ris
LINTERS = lint-go lint-shell lint-lua lint-python lint-js

.PHONY: help build demo test lint bench fuzz dist clean go compiled tool-modules packages node-modules go-test $(LINTERS)

help:
	@sed -n 's/^\([a-z]*\):.*## /make \1|/p' Makefile | awk -F'|' '{printf "%-12s %s\n", $$1, $$2}'

build: go ## build bin/carepacs
	$(GO) build -buildvcs=false -tags '$(TAGS)' -ldflags '$(LDFLAGS)' -o bin/carepacs ./cmd/carepacs

demo: go ## install what the demo needs, build it and run it; ARGS=--once exits when done
	@scripts/install-packages.sh demo $(if $(findstring --orthanc,$(ARGS)),orthanc)
	@$(MAKE) --no-print-directory build
	@bin/carepacs demo $(ARGS)

# Packages and the tools' modules arrive while Go compiles, and the linters use
# the time that the tests spend waiting on servers.
test: go ## install what is missing, then run every linter and test
	@$(MAKE) --no-print-directory --keep-going -j8 tool-modules go-test $(LINTERS)

lint: go ## install what is missing, then run the linters alone
	@$(MAKE) --no-print-directory --keep-going -j8 JOB=lint $(LINTERS)

bench: build ## measure carepacs beside the Python that a user would write, and beside Orthanc
	@scripts/install-packages.sh bench
	scripts/loopback-only.sh go run ./bench -binary bin/carepacs $(ARGS)
	$(BENCHMARK) DurableStore -benchtime 7x
	$(BENCHMARK) SEGToReport -benchtime 40x
	$(BENCHMARK) Backlog -benchtime 1x

fuzz: go ## run each fuzz target of PACKAGES for FUZZTIME
	scripts/fuzz.sh $(FUZZTIME) $(PACKAGES)

dist: .tools/nfpm ## build archives and Debian packages for PLATFORMS into dist/
	LDFLAGS='$(LDFLAGS)' TAGS='$(TAGS)' TRIMPATH=$(TRIMPATH) scripts/dist.sh '$(DIST)' $(PLATFORMS)

clean: ## remove all that was built or downloaded into this folder
	rm -rf bin dist .tools tools/node_modules

go:
	@scripts/check-go.sh

JOB = test
packages:
	@scripts/install-packages.sh $(JOB)

# Two go commands at once would each compile the packages that they share, so
# the others wait for this. The tests have no network, so all is downloaded first.
compiled: go
	$(GO) mod download
	$(GO) build -buildvcs=false ./...

tool-modules: go
	$(GO) -C tools mod download

.tools/nfpm: tools/go.mod tools/go.sum | compiled
	$(GO) -C tools build -buildvcs=false -ldflags '-s -w' -o ../$@ github.com/goreleaser/nfpm/v2/cmd/nfpm
	@touch $@

.tools/golangci-lint: tools/go.mod tools/go.sum | compiled
	nice -n 19 go -C tools build -buildvcs=false -ldflags '-s -w' -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	@touch $@

node-modules: JOB = lint
node-modules: $(NODE_MODULES)
$(NODE_MODULES): tools/package-lock.json | packages
	cd tools && npm ci

go-test: packages compiled .tools/nfpm $(NODE_MODULES)
	scripts/loopback-only.sh go test -count=1 -vet=off -timeout 15m $(PACKAGES)

lint-go: .tools/golangci-lint
	nice -n 19 .tools/golangci-lint run --allow-serial-runners $(PACKAGES)
	nice -n 19 go vet $(PACKAGES)

lint-shell: packages
	shellcheck $(SHELL_SCRIPTS)

lint-lua: packages
	luacheck --quiet configs

# Debian's own Python, which has nibabel and pydicom. They ship no types.
lint-python: packages
	/usr/bin/python3 -m flake8 --max-line-length 120 $(PYTHON_FOLDERS)
	/usr/bin/python3 -m mypy --strict --ignore-missing-imports --cache-dir .tools/mypy $(PYTHON_FOLDERS)

lint-js: $(NODE_MODULES)
	tools/node_modules/.bin/eslint --config tools/eslint.config.js --max-warnings 0 web internal/rig/openid
	tools/node_modules/.bin/tsc --project tools
