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
		`printf %s {v}`, `printf %s "{v}"`, `printf %s '{v}'`, `x={v}; printf %s "${x}"`,
		`printf %s "$(printf %s {v})"`, `printf %s "$(printf %s '{v}')"`,
		"# don't\nprintf %s {v}", `: \"; printf %s {v}`,
	}
	texts := []string{
		"plain", "", "New  York", "a; touch ran", "$(touch ran)", "`touch ran`", `'; touch ran; '`, `"; touch ran; "`,
		"a\ntouch ran", `\`, "*", "{v}",
	}
	dir := t.TempDir()
	for _, source := range scripts {
		for _, text := range texts {
			var script shellScript
			value, _ := json.Marshal(text)
			word, err := fillWord(source, map[string]json.RawMessage{"v": value}, &script)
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

func TestATextAfterAHereDocumentIsRefused(t *testing.T) {
	values := map[string]json.RawMessage{"text": []byte(`"a b"`), "number": []byte("-1.5e-3")}
	if _, err := fillWord("cat <<E\n{text}\nE", values, &shellScript{}); err == nil {
		t.Error("the text is accepted")
	}
	if got, err := fillWord("cat <<E\n{number}\nE", values, &shellScript{}); got != "cat <<E\n-1.5e-3\nE" {
		t.Errorf("a number gives %q and %v", got, err)
	}
}

func TestAShellsScriptIsFoundInACommand(t *testing.T) {
	for command, want := range map[string]int{
		"/bin/sh -c S x": 2, "srun -c 4 bash -e -o pipefail -c S": 8, "bash -lc S": 2, "bash -euo pipefail -c S": 4,
		"sh job.sh -c x": -1, "sumo -c city.cfg": -1,
	} {
		if got := scriptIndex(strings.Fields(command)); got != want {
			t.Errorf("the script of %q is at %d, want %d", command, got, want)
		}
	}
}

func TestATemplateIsKnownAsAShellsScript(t *testing.T) {
	for _, c := range []struct {
		path, content, command string
		want                   bool
	}{
		{"job.sh", "", "sbatch job.sh", true}, {"job", "#!/usr/bin/env bash\n", "./job", true},
		{"job.txt", "", "sh -e ./job.txt", true}, {"deck.in", "", "sh job.sh deck.in", false},
	} {
		template, _ := ParseTemplate(c.path, []byte(c.content))
		if template.isShellScript(strings.Fields(c.command)) != c.want {
			t.Errorf("that %s is a script under %q should be %t", c.path, c.command, c.want)
		}
	}
}

func TestAShellsOwnVariableIsNoPlaceholder(t *testing.T) {
	if got := SignatureOf([]string{"sh", "-c", "v={n}; echo ${v} ${HOME}"}); !slices.Equal(got, []string{"n"}) {
		t.Errorf("the signature is %q", got)
	}
}
