//go:build unix

package plain

import (
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestAShellGetsATextAsItIsAndRunsNoneOfIt(t *testing.T) {
	scripts := []string{
		`printf %s "{v}"`, `printf %s '{v}'`, `v="{v}"; printf %s "${v}"`,
		`printf %s "$(printf %s "{v}")"`, `printf %s "$(printf %s '{v}')"`,
		"# don't use {v}\nprintf %s '{v}'", `: \"; printf %s "{v}"`,
	}
	texts := []string{
		"plain", "", "New  York", "a; touch ran", "$(touch ran)", "`touch ran`", `'; touch ran; '`, `"; touch ran; "`,
		"a\ntouch ran", `\`, "*", "{v}",
	}
	dir := t.TempDir()
	for _, source := range scripts {
		for _, text := range texts {
			var script protector
			value, _ := json.Marshal(text)
			word, err := fillWord(source, shell, map[string]json.RawMessage{"v": value}, &script)
			if err != nil {
				t.Fatal(err)
			}
			cmd := exec.CommandContext(t.Context(), "/bin/sh", "-c", word)
			cmd.Dir, cmd.Env = dir, append(os.Environ(), script.environment...)
			if got, err := cmd.Output(); string(got) != text || err != nil {
				t.Errorf("%q prints %q and %v for %q", source, got, err, text)
			}
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("a text was run, and has made %s", left)
	}
}

// filledCommand returns a command, whose words have | between them, as it is filled where v is a text.
func filledCommand(command, v string) (string, error) {
	words := strings.Split(command, "|")
	value, _ := json.Marshal(v)
	for i, in := range languagesOf(words) {
		word, err := fillWord(words[i], in, map[string]json.RawMessage{"v": value}, &protector{})
		if err != nil {
			return "", err
		}
		words[i] = word
	}
	return strings.Join(words, "|"), nil
}

func TestATextIsRefusedWhereItWouldBeCode(t *testing.T) {
	for _, command := range []string{
		`python3.12|-u|-c|print("{v}")`, `srun|-c|4|/bin/Rscript|-e|a|-e|f("{v}")`, `perl|-le|print "{v}"`,
		`awk|-F|,|-v|n=1|BEGIN {print "{v}"}`, `ssh|node1|solve|{v}`, `matlab|-batch|f('{v}')`,
		`sh|-c|python3 -c "print('{v}')"`, `sh|-c|eval "x={v}"`, `sh|-c|awk 'BEGIN {print "{v}"}'`,
		"sh|-c|cat <<E\n{v}\nE",
	} {
		if got, err := filledCommand(command, `"); system("x`); err == nil {
			t.Errorf("%s becomes %s", command, got)
		}
		want := strings.ReplaceAll(command, "{v}", "-1.5e-3")
		if got, err := filledCommand(command, "-1.5e-3"); got != want {
			t.Errorf("with a number, %s gives %q and %v", command, got, err)
		}
	}
	if got, err := filledCommand(`python3|-c|f("{v}")`, "New York"); got != `python3|-c|f("New York")` {
		t.Errorf("a name gives %q and %v", got, err)
	}
}

func TestAnArgumentOfCodeTakesAnyText(t *testing.T) {
	for _, command := range []string{
		`python3|-c|code|{v}`, `python3|model.py|-c|{v}`, `awk|-v|site={v}|code`, `awk|-f|code|{v}`,
		`sh|-c|code|sh|{v}`, `sh|job.sh|-c|{v}`, `sumo|-c|{v}`,
	} {
		want := strings.ReplaceAll(command, "{v}", "O'Hare (north)")
		if got, err := filledCommand(command, "O'Hare (north)"); got != want {
			t.Errorf("%s gives %q and %v", command, got, err)
		}
	}
}

// A shell would split the first text and drop the second, and a study may count on either.
func TestATextThatAShellWouldNotTakeForOneWordNeedsQuotes(t *testing.T) {
	for _, text := range []string{"-a -b", "", "*.xml"} {
		_, err := filledCommand("sh|-c|solve {v}", text)
		if err == nil || !strings.Contains(err.Error(), "put the placeholder in quotes") {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestADollarSignBeforeANameNeverLosesAValueInSilence(t *testing.T) {
	const refused = ""
	for command, want := range map[string]string{
		`awk|{print ${v}}`:                 `awk|{print $3}`,
		`solve|--price=${v}|${HOME}`:       `solve|--price=$3|${HOME}`,
		`sh|-c|v={v}; echo ${v} ${HOME}`:   `sh|-c|v=3; echo ${v} ${HOME}`,
		`sh|-c|for v in 1; do : ${v};done`: `sh|-c|for v in 1; do : ${v};done`,
		`sh|-c|solve -v ${v}`:              refused,
		`sh|-c|solve v=${v}`:               refused,
	} {
		if got, err := filledCommand(command, "3"); got != want {
			t.Errorf("%s gives %q and %v", command, got, err)
		}
	}
	got := SignatureOf([]string{"sh", "-c", "v={n}; echo ${v} ${HOME}", "${price}"})
	if !slices.Equal(got, []string{"n", "price="}) {
		t.Errorf("the signature is %q", got)
	}
}

func TestAShellsScriptIsFoundInACommand(t *testing.T) {
	for command, want := range map[string]int{
		"/bin/sh -c S x": 2, "srun -c 4 bash -e -o pipefail -c S": 8, "bash -lc S": 2, "bash -euo pipefail -c S": 4,
		"sh job.sh -c x": -1, "sumo -c city.cfg": -1,
	} {
		if got := slices.Index(languagesOf(strings.Fields(command)), shell); got != want {
			t.Errorf("the script of %q is at %d, want %d", command, got, want)
		}
	}
}

func TestATemplateIsKnownAsCode(t *testing.T) {
	for _, c := range []struct {
		path, content, command string
		want                   language
	}{
		{"job.sh", "", "sbatch job.sh", shell}, {"job", "#!/usr/bin/env bash\n", "./job", shell},
		{"job.txt", "", "sh -e ./job.txt", shell}, {"deck.in", "", "sh job.sh deck.in", data},
		{"model.R", "", "./job", otherCode}, {"model", "", "python3 -u model", otherCode},
		{"deck.in", "", "python3 model.py deck.in", data},
	} {
		template, _ := ParseTemplate(c.path, []byte(c.content))
		if got := template.languageUnder(strings.Fields(c.command)); got != c.want {
			t.Errorf("under %q, %s has the language %d, want %d", c.command, c.path, got, c.want)
		}
	}
}
