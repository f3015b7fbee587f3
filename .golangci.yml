version: "2"
run:
  tests: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - gosec
    - intrange
    - misspell
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  settings:
    gosec:
      excludes:
        - G115 # conversions between integer types: sizes are bounded when a study is read
        - G204 # running a command, and
        - G304 # reading a file, that the user named is the product's job
        - G301 # folders,
        - G302 # and files,
        - G306 # get the permissions that the user's umask leaves
        - G703 # (G304 again, by taint analysis)
        - G602 # it takes indices into fixed arrays for overruns
        - G404 # simulations need no cryptographic randomness
    nolintlint:
      require-explanation: true
      require-specific: true
formatters:
  enable:
    - gofmt
    - goimports
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
