version: "2"

run:
  build-tags: [host, release, vm]
  timeout: 10m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - nolintlint
    - rowserrcheck
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    # Imports point down: admin, daemon, fleet, state, host, base. Tests may reach up.
    depguard:
      rules:
        admin:
          files: ["**/internal/admin/**", "!$test"]
          deny:
            - { pkg: uwpolicy/test, desc: scaffolding }
        daemon:
          files: ["**/internal/daemon/**", "!$test"]
          deny:
            - { pkg: uwpolicy/internal/admin, desc: a higher wing }
            - { pkg: uwpolicy/test, desc: scaffolding }
        fleet:
          files: ["**/internal/fleet/**", "!$test"]
          deny:
            - { pkg: uwpolicy/internal/admin, desc: a higher wing }
            - { pkg: uwpolicy/internal/daemon, desc: a higher wing }
            - { pkg: uwpolicy/test, desc: scaffolding }
        state:
          files: ["**/internal/state/**", "!$test"]
          deny:
            - { pkg: uwpolicy/internal/admin, desc: a higher wing }
            - { pkg: uwpolicy/internal/daemon, desc: a higher wing }
            - { pkg: uwpolicy/internal/fleet, desc: a higher wing }
            - { pkg: uwpolicy/test, desc: scaffolding }
        host:
          files: ["**/internal/host/**", "!$test"]
          deny:
            - { pkg: uwpolicy/internal/admin, desc: a higher wing }
            - { pkg: uwpolicy/internal/daemon, desc: a higher wing }
            - { pkg: uwpolicy/internal/fleet, desc: a higher wing }
            - { pkg: uwpolicy/internal/state, desc: a higher wing }
            - { pkg: uwpolicy/test, desc: scaffolding }
        base:
          files: ["**/internal/base/**", "!$test"]
          deny:
            - { pkg: uwpolicy/internal/admin, desc: a higher wing }
            - { pkg: uwpolicy/internal/daemon, desc: a higher wing }
            - { pkg: uwpolicy/internal/fleet, desc: a higher wing }
            - { pkg: uwpolicy/internal/state, desc: a higher wing }
            - { pkg: uwpolicy/internal/host, desc: a higher wing }
            - { pkg: uwpolicy/enforce, desc: base knows nothing of passwords }
            - { pkg: uwpolicy/test, desc: scaffolding }
        enforce:
          files: ["**/enforce/**", "!$test"]
          deny:
            - { pkg: uwpolicy/internal, desc: the rules do no I/O }
    nolintlint:
      require-specific: true
      allow-unused: true
  exclusions:
    generated: strict
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
