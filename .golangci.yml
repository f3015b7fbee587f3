version: "2"
run:
  tests: true
  build-tags: [kubernetes]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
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
    # The layers of docs/architecture.md, from the top. Each rule refuses all that stands above its own layer.
    depguard:
      rules:
        cli:
          files: ["!$test", "${base-path}/internal/cli/**"]
          deny: [
            &testing {pkg: github.com/simsweep/simsweep/internal/testing, desc: it is in a higher layer}]
        submission:
          files: ["!$test", "${base-path}/internal/submission/**"]
          deny: [
            *testing,
            &cli {pkg: github.com/simsweep/simsweep/internal/cli, desc: it is in a higher layer}]
        present:
          files: ["!$test", "${base-path}/internal/present/**"]
          deny: [
            *testing, *cli,
            &submission {pkg: github.com/simsweep/simsweep/internal/submission, desc: it is in a higher layer}]
        cluster:
          files: ["!$test", "${base-path}/internal/cluster/**"]
          deny: [
            *testing, *cli, *submission,
            &present {pkg: github.com/simsweep/simsweep/internal/present, desc: it is in a higher layer}]
        workflows:
          files: ["!$test", "${base-path}/workflows/**"]
          deny: [
            *testing, *cli, *submission, *present,
            &cluster {pkg: github.com/simsweep/simsweep/internal/cluster, desc: it is in a higher layer}]
        activities:
          files: ["!$test", "${base-path}/activities/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster,
            &workflows {pkg: github.com/simsweep/simsweep/workflows, desc: it is in a higher layer}]
        engine:
          files: ["!$test", "${base-path}/internal/engine/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows,
            &activities {pkg: github.com/simsweep/simsweep/activities, desc: it is in a higher layer}]
        analysis:
          files: ["!$test", "${base-path}/internal/analysis/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities,
            &engine {pkg: github.com/simsweep/simsweep/internal/engine, desc: it is in a higher layer}]
        plan:
          files: ["!$test", "${base-path}/internal/plan/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine,
            &analysis {pkg: github.com/simsweep/simsweep/internal/analysis, desc: it is in a higher layer}]
        record:
          files: ["!$test", "${base-path}/internal/record/**", "${base-path}/internal/simulator/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis,
            &plan {pkg: github.com/simsweep/simsweep/internal/plan, desc: it is in a higher layer}]
        # The layers within internal/simulator, from the top. A package that is not named here is in the lowest.
        simulator-trial:
          files: ["!$test",
            "${base-path}/internal/simulator/trial/**"]
          deny: [
            &external {pkg: github.com/simsweep/simsweep/internal/simulator$, desc: it is in a higher layer}]
        simulator-checks:
          files: ["!$test",
            "${base-path}/internal/simulator/baseline/**", "${base-path}/internal/simulator/probe/**",
            "${base-path}/internal/simulator/trust/**"]
          deny: [
            *external,
            &trial {pkg: github.com/simsweep/simsweep/internal/simulator/trial, desc: it is in a higher layer}]
        simulator-program:
          files: ["!$test",
            "${base-path}/internal/simulator/program/**"]
          deny: [
            *external, *trial,
            &baseline {pkg: github.com/simsweep/simsweep/internal/simulator/baseline, desc: it is in a higher layer},
            &probe {pkg: github.com/simsweep/simsweep/internal/simulator/probe, desc: it is in a higher layer},
            &trust {pkg: github.com/simsweep/simsweep/internal/simulator/trust, desc: it is in a higher layer}]
        simulator-support:
          files: ["!$test",
            "${base-path}/internal/simulator/observe/**", "${base-path}/internal/simulator/retry/**"]
          deny: [
            *external, *trial, *baseline, *probe, *trust,
            &program {pkg: github.com/simsweep/simsweep/internal/simulator/program, desc: it is in a higher layer}]
        simulator-kinds:
          files: ["!$test",
            "${base-path}/internal/simulator/runner/**", "${base-path}/internal/simulator/plain/**",
            "${base-path}/internal/simulator/protocol/**"]
          deny: [
            *external, *trial, *baseline, *probe, *trust, *program,
            &observe {pkg: github.com/simsweep/simsweep/internal/simulator/observe, desc: it is in a higher layer},
            &retry {pkg: github.com/simsweep/simsweep/internal/simulator/retry, desc: it is in a higher layer}]
        simulator-pieces:
          files: ["!$test",
            "${base-path}/internal/simulator/process/**", "${base-path}/internal/simulator/argument/**",
            "${base-path}/internal/simulator/output/**", "${base-path}/internal/simulator/fileset/**",
            "${base-path}/internal/simulator/launch/**", "${base-path}/internal/simulator/seeds/**"]
          deny: [
            *external, *trial, *baseline, *probe, *trust, *program, *observe, *retry,
            &runner {pkg: github.com/simsweep/simsweep/internal/simulator/runner, desc: it is in a higher layer},
            &plain {pkg: github.com/simsweep/simsweep/internal/simulator/plain, desc: it is in a higher layer},
            &protocol {pkg: github.com/simsweep/simsweep/internal/simulator/protocol, desc: it is in a higher layer}]
        simulator-basics:
          files: ["!$test",
            "${base-path}/internal/simulator/*/**",
            "!${base-path}/internal/simulator/trial/**", "!${base-path}/internal/simulator/baseline/**",
            "!${base-path}/internal/simulator/probe/**", "!${base-path}/internal/simulator/trust/**",
            "!${base-path}/internal/simulator/program/**", "!${base-path}/internal/simulator/observe/**",
            "!${base-path}/internal/simulator/retry/**", "!${base-path}/internal/simulator/runner/**",
            "!${base-path}/internal/simulator/plain/**", "!${base-path}/internal/simulator/protocol/**",
            "!${base-path}/internal/simulator/process/**", "!${base-path}/internal/simulator/argument/**",
            "!${base-path}/internal/simulator/output/**", "!${base-path}/internal/simulator/fileset/**",
            "!${base-path}/internal/simulator/launch/**", "!${base-path}/internal/simulator/seeds/**"]
          deny: [
            *external, *trial, *baseline, *probe, *trust, *program, *observe, *retry, *runner, *plain,
            *protocol,
            &process {pkg: github.com/simsweep/simsweep/internal/simulator/process, desc: it is in a higher layer},
            &argument {pkg: github.com/simsweep/simsweep/internal/simulator/argument, desc: it is in a higher layer},
            &output {pkg: github.com/simsweep/simsweep/internal/simulator/output, desc: it is in a higher layer},
            &fileset {pkg: github.com/simsweep/simsweep/internal/simulator/fileset, desc: it is in a higher layer},
            &launch {pkg: github.com/simsweep/simsweep/internal/simulator/launch, desc: it is in a higher layer},
            &seeds {pkg: github.com/simsweep/simsweep/internal/simulator/seeds, desc: it is in a higher layer}]
        study:
          files: ["!$test", "${base-path}/internal/study/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan,
            &record {pkg: github.com/simsweep/simsweep/internal/record, desc: it is in a higher layer},
            &simulator {pkg: github.com/simsweep/simsweep/internal/simulator, desc: it is in a higher layer}]
        data:
          files: ["!$test", "${base-path}/internal/stream/**", "${base-path}/internal/datafile/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator,
            &study {pkg: github.com/simsweep/simsweep/internal/study, desc: it is in a higher layer}]
        run:
          files: ["!$test", "${base-path}/internal/run/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator, *study,
            &stream {pkg: github.com/simsweep/simsweep/internal/stream, desc: it is in a higher layer},
            &datafile {pkg: github.com/simsweep/simsweep/internal/datafile, desc: it is in a higher layer}]
        # The layers within run, from the top. The $ refuses the loop itself, and not the packages under it.
        run-tabulate:
          files: ["!$test", "${base-path}/internal/run/tabulate/**"]
          deny: [&loop {pkg: github.com/simsweep/simsweep/internal/run$, desc: it is in a higher layer}]
        run-followup:
          files: ["!$test", "${base-path}/internal/run/followup/**", "${base-path}/internal/run/exact/**",
            "${base-path}/internal/run/tried/**"]
          deny: [
            *loop,
            &tabulate {pkg: github.com/simsweep/simsweep/internal/run/tabulate, desc: it is in a higher layer}]
        run-ranges:
          files: ["!$test", "${base-path}/internal/run/ranges/**"]
          deny: [
            *loop, *tabulate,
            &followup {pkg: github.com/simsweep/simsweep/internal/run/followup, desc: it is in a higher layer},
            &tried {pkg: github.com/simsweep/simsweep/internal/run/tried, desc: it is in a higher layer},
            &exact {pkg: github.com/simsweep/simsweep/internal/run/exact, desc: it is in a higher layer}]
        run-compute:
          files: ["!$test", "${base-path}/internal/run/compute/**"]
          deny: [
            *loop, *tabulate, *followup, *tried, *exact,
            &ranges {pkg: github.com/simsweep/simsweep/internal/run/ranges, desc: it is in a higher layer}]
        run-setup:
          files: ["!$test", "${base-path}/internal/run/setup/**", "${base-path}/internal/run/measure/**"]
          deny: [
            *loop, *tabulate, *followup, *tried, *exact, *ranges,
            &compute {pkg: github.com/simsweep/simsweep/internal/run/compute, desc: it is in a higher layer}]
        parts:
          files: ["!$test", "${base-path}/algo/model/**", "${base-path}/algo/belief/**", "${base-path}/algo/method/**",
            "${base-path}/algo/optimize/**", "${base-path}/algo/internal/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator, *study,
            *stream, *datafile,
            &run {pkg: github.com/simsweep/simsweep/internal/run, desc: it is in a higher layer}]
        # The layers within optimize, from the top. The packages of one layer do not import each other.
        optimize-searches:
          files: ["!$test",
            "${base-path}/algo/optimize/internal/race/**", "${base-path}/algo/optimize/internal/trustregion/**",
            "${base-path}/algo/optimize/internal/surrogate/**", "${base-path}/algo/optimize/internal/reading/**"]
          deny: [
            &race {pkg: github.com/simsweep/simsweep/algo/optimize/internal/race, desc: it is not in a lower layer},
            &trustregion {pkg: github.com/simsweep/simsweep/algo/optimize/internal/trustregion, desc: it is not in a lower layer},
            &surrogate {pkg: github.com/simsweep/simsweep/algo/optimize/internal/surrogate, desc: it is not in a lower layer},
            &reading {pkg: github.com/simsweep/simsweep/algo/optimize/internal/reading, desc: it is not in a lower layer}]
        optimize-estimates:
          files: ["!$test",
            "${base-path}/algo/optimize/internal/feasibility/**", "${base-path}/algo/optimize/internal/risk/**"]
          deny: [
            *race, *trustregion, *surrogate, *reading,
            &feasibility {pkg: github.com/simsweep/simsweep/algo/optimize/internal/feasibility, desc: it is not in a lower layer},
            &risk {pkg: github.com/simsweep/simsweep/algo/optimize/internal/risk, desc: it is not in a lower layer}]
        optimize-terms:
          files: ["!$test",
            "${base-path}/algo/optimize/internal/space/**", "${base-path}/algo/optimize/internal/sample/**"]
          deny: [
            *race, *trustregion, *surrogate, *reading, *feasibility, *risk,
            &space {pkg: github.com/simsweep/simsweep/algo/optimize/internal/space, desc: it is not in a lower layer},
            &sample {pkg: github.com/simsweep/simsweep/algo/optimize/internal/sample, desc: it is not in a lower layer}]
        optimize-numerics: # these know nothing of studies
          files: ["!$test",
            "${base-path}/algo/optimize/internal/race/**", "${base-path}/algo/optimize/internal/trustregion/**",
            "${base-path}/algo/optimize/internal/surrogate/**", "${base-path}/algo/optimize/internal/feasibility/**",
            "${base-path}/algo/optimize/internal/space/**"]
          deny: [{pkg: github.com/simsweep/simsweep/internal/part, desc: it is in a higher layer}]
        contracts:
          files: ["!$test", "${base-path}/internal/part/**", "${base-path}/internal/gomodel/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator, *study,
            *stream, *datafile, *run,
            &model {pkg: github.com/simsweep/simsweep/algo/model, desc: it is in a higher layer},
            &belief {pkg: github.com/simsweep/simsweep/algo/belief, desc: it is in a higher layer},
            &method {pkg: github.com/simsweep/simsweep/algo/method, desc: it is in a higher layer},
            &optimize {pkg: github.com/simsweep/simsweep/algo/optimize, desc: it is in a higher layer},
            &input {pkg: github.com/simsweep/simsweep/algo/internal, desc: it is in a higher layer}]
        tail:
          files: ["!$test", "${base-path}/algo/tail/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator, *study,
            *stream, *datafile, *run, *model, *belief, *method, *optimize, *input]
        numerics:
          files: ["!$test", "${base-path}/algo/random/**", "${base-path}/algo/polytope/**", "${base-path}/algo/region/**",
            "${base-path}/algo/posterior/**", "${base-path}/algo/sensitivity/**", "${base-path}/algo/sequential/**",
            "${base-path}/algo/kriging/**", "${base-path}/algo/vector/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator, *study,
            *stream, *datafile, *run, *model, *belief, *method, *optimize, *input,
            &part {pkg: github.com/simsweep/simsweep/internal/part, desc: it is in a higher layer}]
        keys:
          files: ["!$test", "${base-path}/internal/key/**", "${base-path}/internal/formula/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator, *study,
            *stream, *datafile, *run, *model, *belief, *method, *optimize, *input, *part,
            &random {pkg: github.com/simsweep/simsweep/algo/random, desc: it is in a higher layer},
            &polytope {pkg: github.com/simsweep/simsweep/algo/polytope, desc: it is in a higher layer},
            &region {pkg: github.com/simsweep/simsweep/algo/region, desc: it is in a higher layer},
            &vector {pkg: github.com/simsweep/simsweep/algo/vector, desc: it is in a higher layer},
            &kriging {pkg: github.com/simsweep/simsweep/algo/kriging, desc: it is in a higher layer},
            &posterior {pkg: github.com/simsweep/simsweep/algo/posterior, desc: it is in a higher layer},
            &sensitivity {pkg: github.com/simsweep/simsweep/algo/sensitivity, desc: it is in a higher layer},
            &sequential {pkg: github.com/simsweep/simsweep/algo/sequential, desc: it is in a higher layer}]
        basics:
          files: ["!$test", "${base-path}/internal/text/**", "${base-path}/internal/proc/**", "${base-path}/internal/stats/**",
            "${base-path}/internal/secret/**", "${base-path}/storage/**", "${base-path}/internal/stall/**",
            "${base-path}/internal/capacity/**"]
          deny: [
            *testing, *cli, *submission, *present, *cluster, *workflows, *activities, *engine, *analysis, *plan, *record, *simulator, *study,
            *stream, *datafile, *run, *model, *belief, *method, *optimize, *input, *part, *random, *polytope, *region, *posterior,
            *sensitivity, *sequential, *kriging, *vector,
            &key {pkg: github.com/simsweep/simsweep/internal/key, desc: it is in a higher layer},
            &formula {pkg: github.com/simsweep/simsweep/internal/formula, desc: it is in a higher layer}]
        unplaced: # a new package must be given its layer
          files: [
            "${base-path}/algo/**", "${base-path}/internal/**", "!${base-path}/internal/cli/**",
            "!${base-path}/internal/submission/**", "!${base-path}/internal/gomodel/**",
            "!${base-path}/internal/present/**", "!${base-path}/internal/cluster/**", "!${base-path}/internal/engine/**",
            "!${base-path}/internal/analysis/**", "!${base-path}/internal/plan/**", "!${base-path}/internal/record/**",
            "!${base-path}/internal/simulator/**", "!${base-path}/internal/study/**", "!${base-path}/internal/stream/**",
            "!${base-path}/internal/datafile/**", "!${base-path}/internal/run/**", "!${base-path}/algo/model/**",
            "!${base-path}/algo/belief/**", "!${base-path}/algo/method/**", "!${base-path}/algo/optimize/**",
            "!${base-path}/algo/internal/**", "!${base-path}/internal/part/**", "!${base-path}/algo/random/**",
            "!${base-path}/algo/polytope/**", "!${base-path}/algo/region/**", "!${base-path}/algo/posterior/**",
            "!${base-path}/algo/tail/**", "!${base-path}/algo/kriging/**", "!${base-path}/algo/vector/**",
            "!${base-path}/algo/sensitivity/**", "!${base-path}/algo/sequential/**", "!${base-path}/internal/key/**",
            "!${base-path}/internal/formula/**", "!${base-path}/internal/text/**", "!${base-path}/internal/proc/**",
            "!${base-path}/internal/stats/**", "!${base-path}/internal/capacity/**", "!${base-path}/internal/testing/**",
            "!${base-path}/internal/secret/**", "!${base-path}/internal/stall/**", "!${base-path}/internal/dist/**"]
          deny: [{pkg: github.com/simsweep/simsweep, desc: this package has no layer in .golangci.yml}]
    gosec:
      excludes:
        - G115 # conversions between integer types: sizes are bounded when a study is read
        - G204 # running a command, and
        - G304 # reading a file, that the user named is the product's job
        - G301 # folders,
        - G302 # and files,
        - G306 # get the permissions that the user's umask leaves
        - G702 # (G204 again, by taint analysis)
        - G703 # (G304 again, likewise)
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
