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
# With less garbage collection, the compiler and the linter trade memory for time.
FAST = env GOGC=400
# The tests themselves run with Go's default.
TEST = scripts/loopback-only.sh $(FAST) go test -exec 'env -u GOGC' -vet=off -timeout 18m
# A tool runs once or twice, so compiling it quickly matters more than inlining.
BUILD_TOOL = $(FAST) go -C tools build -buildvcs=false -gcflags 'github.com/...=-dwarf=false -l' -ldflags '-s -w'

ARGS =
FUZZTIME = 30s
PACKAGES = ./...
DIST = dist
PLATFORMS = linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
TRIMPATH = true

# `make test` runs these under the race detector, and no second time without it.
CONCURRENT = $(addprefix carepacs/, \
	$(addprefix adapters/, dicomweb dimse folder httpserver pacs pixels raster stored) \
	$(addprefix core/, pipeline pull sums viewer) \
	$(addprefix storage/, blob cluster queue))
END_TO_END = carepacs/internal/e2e
# `make quick` leaves these out, apart from the tests that QUICK_GUARDS matches in GUARDED.
GUARDED = carepacs/adapters/sr carepacs/cmd/carepacs carepacs/web
QUICK_GUARDS = ^TestReleased|OpenAPI|EveryReason
SLOW = $(GUARDED) $(END_TO_END) $(addprefix carepacs/, \
	$(addprefix adapters/, input metrics pacs) \
	$(addprefix core/, audit drift lifecycle pipeline pull quality sampling) \
	$(addprefix storage/, postgres queue) internal/rig/validators packaging)

# These expand PACKAGES, and keep or drop those of a list.
LISTED = $(or $(shell PATH='$(PATH)' go list -e $(PACKAGES)),$(error PACKAGES=$(PACKAGES) names no package))
only = $(filter $1,$(LISTED))
except = $(filter-out $1,$(LISTED))
# $(call run,COMMAND,PACKAGES) does nothing if there are no packages.
run = $(if $2,$1 $(patsubst carepacs/%,./%,$2))

COMMA = ,
NODE_MODULES = tools/node_modules/.package-lock.json
SHELL_SCRIPTS = .ci/run $(wildcard scripts/*.sh packaging/*.sh packaging/testdata/*.sh)
PYTHON_FOLDERS = bench adapters/input/testdata internal/rig/ris
LINTERS = lint-go lint-shell lint-lua lint-python lint-js
TESTS = test-e2e test-packages test-race test-api

.PHONY: help build demo test quick cover lint bench fuzz dist clean go compiled released tool-modules packages node-modules $(TESTS) $(LINTERS)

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
	@$(MAKE) --no-print-directory --keep-going -j12 tool-modules $(TESTS) $(LINTERS)

quick: go ## run the quick tests and the checks of released names; installs nothing
	@$(call run,$(TEST),$(call except,$(SLOW)))
	@$(call run,$(TEST) -run '$(QUICK_GUARDS)',$(call only,$(GUARDED)))

# The tests of e2e and packaging run a separate binary, whose statements are not counted.
cover: go packages $(NODE_MODULES) ## measure what the tests of PACKAGES cover, into .tools/cover.html
	@mkdir -p .tools
	@$(call run,$(TEST) -coverpkg '$(subst $() ,$(COMMA),$(call except,carepacs/internal/% carepacs/bench carepacs/packaging))' -coverprofile .tools/cover.out,$(call except,$(END_TO_END) carepacs/packaging)) >.tools/cover.log || { cat .tools/cover.log; exit 1; }
	@$(GO) tool cover -html .tools/cover.out -o .tools/cover.html
	@$(GO) tool cover -func .tools/cover.out | awk 'END {print $$NF, "of statements are covered: see .tools/cover.html"}'

lint: go ## install what is missing, then run the linters alone
	@$(MAKE) --no-print-directory --keep-going -j8 JOB=lint $(LINTERS)

bench: build released ## measure carepacs beside Python, Orthanc and the last release; ARGS='-only files' runs a part
	@scripts/install-packages.sh bench
	scripts/loopback-only.sh go run ./bench -binary bin/carepacs $(ARGS)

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
	$(FAST) go build -buildvcs=false ./...

# Status 3 means that git's history lacks the release, which test-api reports.
released: compiled
	@$(FAST) scripts/release.sh binary >/dev/null || [ $$? = 3 ]

tool-modules: go
	$(GO) -C tools mod download

.tools/nfpm: tools/go.mod tools/go.sum | compiled
	$(BUILD_TOOL) -o ../$@ github.com/goreleaser/nfpm/v2/cmd/nfpm
	@touch $@

.tools/golangci-lint: tools/go.mod tools/go.sum | compiled
	nice -n 19 $(BUILD_TOOL) -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	@touch $@

.tools/apidiff: tools/go.mod tools/go.sum | compiled
	$(BUILD_TOOL) -o ../$@ golang.org/x/exp/cmd/apidiff
	@touch $@

node-modules: JOB = lint
node-modules: $(NODE_MODULES)
$(NODE_MODULES): tools/package-lock.json | packages
	cd tools && npm ci

# The end-to-end tests take longest and often wait on servers, so they start beside the others.
test-e2e: packages released $(NODE_MODULES)
	@$(call run,$(TEST) -count=1 -parallel 3,$(call only,$(END_TO_END)))

test-packages: packages compiled .tools/nfpm $(NODE_MODULES)
	@$(call run,$(TEST) -count=1,$(call except,$(END_TO_END) $(CONCURRENT)))

# The race detector needs cgo, so it compiles the dependencies a second time.
test-race: packages compiled $(NODE_MODULES)
	@$(call run,CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 $(TEST) -count=1 -race -gcflags=all=-dwarf=false,$(call only,$(CONCURRENT)))

test-api: released .tools/apidiff
	scripts/check-api.sh

lint-go: .tools/golangci-lint
	nice -n 19 $(FAST) .tools/golangci-lint run --allow-serial-runners $(PACKAGES)
	nice -n 19 $(FAST) go vet $(PACKAGES)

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
