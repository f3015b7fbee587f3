package simulator

import (
	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/plain"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/trust"
	"github.com/simsweep/simsweep/internal/study"
)

// keys are those of the model block of a study that has a user's own simulator.
// A change in an inert key does not make it another study.
var keys = []key.Key{
	{
		Name: "python", Kind: key.Text,
		Help: "FILE:FUNCTION or MODULE:FUNCTION of a Python function that makes one simulation. " +
			"Paths start from the study file's folder.",
	},
	{Name: "r", Kind: key.Text, Help: "FILE:FUNCTION of an R function, likewise."},
	{
		Name: "interpreter", Kind: key.Texts, Inert: true,
		Help: "The program that runs the function: by default python3 or Rscript.",
	},
	{
		Name: "run", Kind: key.Texts,
		Help: "A program and its arguments, started for each simulation in a new folder. " +
			"{NAME} stands for a variable, a parameter, seed, or the file of an input's draws.",
	},
	{
		Name: "templates", Kind: key.Texts,
		Help: "Input files of that program, in which {{NAME}} or {{NAME:8.3f}} stands for a value. " +
			"Its folder then holds these, filled in, and the files of the key files.",
	},
	{
		Name: "read", Kind: key.TextOrNamed, Keys: plain.PatternKeys,
		Help: "The JSON or CSV file in which that program leaves its outputs, or a pattern that finds each output. " +
			"By default they are the last line that it prints.",
	},
	{
		Name: "keep", Kind: key.Texts, Inert: true,
		Help: "Files, folders or patterns that are stored from each simulation, with its log. " +
			"They may come to 20 GiB in 10,000 files.",
	},
	{
		Name: "restart", Kind: key.Block, Keys: restartKeys, Inert: true,
		Help: "The files from which a simulation can go on, after its worker has stopped or died.",
	},
	{
		Name: "draws", Kind: key.Integer, Default: 10_000, Range: key.Between(1, 1e8),
		Help: "How many values of each input that program gets. Unless this is set, its trial may raise it.",
	},
	{
		Name: "command", Kind: key.Texts,
		Help: "A program that speaks the protocol, and its arguments. It runs in a copy of the study file's folder.",
	},
	{
		Name: "simulator", Kind: key.Text, Default: trust.DefaultName,
		Help: "The name that workers know it by: worker --simulator NAME=COMMAND.",
	},
	{
		Name: "inputs", Kind: key.Blocks, Keys: model.InputKeys(),
		Help: "The uncertain inputs, whose parameters in order are θ. Without any it is a black box.",
	},
	model.UnknownsKey,
	{Name: "outputs", Kind: key.Texts, Help: "The names of its outputs. By default those of a trial simulation."},
	{
		Name: "series", Kind: key.Free,
		Help: "The outputs that are lists, each with its usual length, as in {beds: 365}. " +
			"By default those of a trial simulation.",
	},
	{Name: "truth", Kind: key.Numbers, Help: "A true θ, to simulate data from and to score decisions under."},
	{Name: "parameters", Kind: key.Free, Help: "Named values for the simulator and for formulas. They can be swept."},
	{
		Name: "files", Kind: key.Texts, Inert: true,
		Help: "Further files, folders or patterns that the simulator reads. A change in one is a change of the study.",
	},
	// These two are declared beside the code that reads them. They say what one simulation takes of a machine, and
	// which packages it needs.
	needsKey,
	requirementsKey,
	{
		Name: "timeout", Kind: key.Duration, Range: key.Positive, Inert: true,
		Help: "How long one simulation may take. No limit by default.",
	},
	{
		Name: "trial", Kind: key.Bool, Default: true, Inert: true,
		Help: "With false, nothing is simulated when the study is submitted or resumed. " +
			"Its outputs must then be stated.",
	},
	{
		Name: "retries", Kind: key.Integer, Default: 2, Range: key.Between(0, 100), Inert: true,
		Help: "How often a simulation that crashes, raises an error or stays silent is tried again, " +
			"after a pause and in a fresh process.",
	},
	{
		Name: "on_failure", Kind: key.Choice, Default: "fail", Choices: []string{"fail", "missing"},
		Help: "What a simulation does that still fails: fail its run, or count as one whose outputs are all missing.",
	},
	{
		Name: "fixed_seed", Kind: key.Bool, Default: false, Inert: true,
		Help: "The simulator sets a seed of its own on purpose, for example to build the same network each time.",
	},
	{
		Name: "version", Kind: key.Text,
		Help: "Change it when something other than its files changes its results, such as a library.",
	},
}

// readSettings reads the keys that say how the simulator is run.
func readSettings(s key.Settings) (settings program.Settings, err error) {
	// StatesDraws tells that the user has set draws, so that the trial must not raise it.
	settings = program.Settings{
		Name:             s.Text("simulator"),
		Listed:           s.Texts("files"),
		Draws:            s.Int("draws"),
		StatesDraws:      s.Has("draws"),
		Timeout:          s.Duration("timeout"),
		Retries:          s.Int("retries"),
		MissingOnFailure: s.Text("on_failure") == "missing",
	}
	if !study.ValidName(settings.Name) {
		return settings, key.Errorf("simulator", "is %q; it must be letters, digits, - and _", settings.Name)
	}
	if settings.Launch, err = launch.FromStudy(s); err != nil {
		return settings, err
	}
	if settings.Needs, err = readNeeds(s); err != nil {
		return settings, err
	}
	if err := readRequirements(s, &settings); err != nil {
		return settings, err
	}
	// Those are the keys about a simulation's own files; see filekeys.go.
	return settings, readFileKeys(s, &settings)
}

// readDescription reads the keys that say what the model is: its uncertain inputs, its unknowns and its true θ.
func readDescription(s key.Settings, kind launch.Kind) (part.Description, error) {
	var inputs []part.Input
	for _, block := range s.Blocks("inputs") {
		in, err := model.ReadInput(block)
		if err != nil {
			return part.Description{}, err
		}
		inputs = append(inputs, in)
	}
	unknowns, err := model.ReadUnknowns(s)
	if err != nil {
		return part.Description{}, err
	}
	// The unknowns of a calibration are coordinates of θ too, and follow those of the inputs.
	d, err := model.Custom(append(inputs, unknowns...), s.Numbers("truth"))
	if err != nil {
		return d, err
	}
	d.FixedSeed = s.Bool("fixed_seed")
	// A function or a plain program gets a seed for each simulation. The protocol has one seed for a whole call.
	// A study that leaves the launch to the operator must assume the protocol.
	// Divisible tells that a call may be cut between any two of its simulations.
	d.Divisible = kind.IsFunction() || kind == launch.Plain
	if !d.Divisible {
		// The program's gradient is used wherever it gives one, and a central difference elsewhere. Whether a
		// function gives gradients is settled later, by [Simulator.BindGradients].
		d.Gradient = part.Optional
	}
	return d, nil
}
