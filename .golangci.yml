version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocognit
    - gocritic
    - misspell
    - nilnil
    - revive
    - unconvert
    - usestdlibvars
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    gocognit:
      min-complexity: 30
    # Data flows one way: see docs/architecture.md. Tests may wire any layers together.
    depguard:
      rules:
        core:
          files: ["${base-path}/core/**", "!$test"]
          list-mode: strict
          allow: [$gostd, carepacs/core, gonum.org/v1/gonum]
        core-is-pure:
          files: ["${base-path}/core/**", "!$test"]
          deny:
            - {pkg: os, desc: core touches no files}
            - {pkg: net, desc: core touches no network}
            - {pkg: database, desc: core holds no SQL}
        adapters:
          files: ["${base-path}/adapters/**", "!$test"]
          list-mode: lax
          allow: [carepacs/core, carepacs/adapters, carepacs/internal/packed]
          deny: [{pkg: carepacs/, desc: "adapters import only core, other adapters and internal/packed"}]
        storage:
          files: ["${base-path}/storage/**", "!$test"]
          list-mode: lax
          allow: [carepacs/core, carepacs/storage, carepacs/migrations, carepacs/internal/packed]
          deny: [{pkg: carepacs/, desc: "storage imports only core, migrations and internal/packed"}]
        web:
          files: ["${base-path}/web/**", "!$test"]
          list-mode: lax
          allow: [carepacs/core, carepacs/web]
          deny: [{pkg: carepacs/, desc: web imports only core}]
        configs:
          files: ["${base-path}/configs/**", "!$test"]
          list-mode: lax
          allow: [carepacs/core, carepacs/configs]
          deny: [{pkg: carepacs/, desc: configs imports only core}]
  exclusions:
    rules:
      # Closing what was only read cannot lose anything. Writers check Close by hand.
      - linters: [errcheck]
        source: 'defer .*Close\('

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [carepacs]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
