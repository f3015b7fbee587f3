package venv

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

func TestOnlyRequirementsAreAccepted(t *testing.T) {
	for _, good := range []string{
		"numpy", "ruamel.yaml==0.18.*", "numpy >= 2, < 3", "dask[array,dataframe]~=2025.1", "torch==2.5.0+cpu",
		"simpy (>=4)", `colorama; sys_platform == "win32" and python_version < '3.12'`,
		"solver @ git+https://example.org/team/solver.git@v1#subdirectory=py", "numpy==2.0 --hash=sha256:00",
	} {
		if err := Check(good); err != nil {
			t.Errorf("%s: %v", good, err)
		}
	}
	for bad, want := range map[string]string{
		"--index-url=https://example.org":   "an option",
		"-e .":                              "an option",
		"numpy --pre --hash=sha256:00":      "an option",
		"numpy; python_version > '3' --pre": "an option",
		"":                                  "no requirement",
		"<3":                                "no requirement",
		"numpy scipy":                       "no requirement",
		"numpy\nscipy":                      "no requirement",
		"$(date)":                           "no requirement",
		"./solver":                          "no requirement",
		"solver-1.0.tar.gz":                 "no requirement",
		"solver @ file:///opt/solver":       "no requirement",
		"solver @ https://me:word@example.org/s.whl":  "no requirement",
		"solver @ https://example.org/${TOKEN}/s.whl": "no requirement",
	} {
		if err := Check(bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", bad, err, want)
		}
	}
}

func TestAFileIsReadAsPipWouldReadIt(t *testing.T) {
	dir := t.TempDir()
	read := func(content string) ([]string, error) {
		if err := os.WriteFile(filepath.Join(dir, "r.txt"), []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
		return Read([]string{"simpy", "r.txt"}, dir)
	}
	got, err := read("\ufeff# pinned\r\nsimpy\r\n\r\nnumpy>=2,\\\n  <3  # via scipy\n")
	if want := []string{"numpy>=2,<3", "simpy"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("it gives %q and %v, want %q", got, err, want)
	}
	got, err = read("six==1.0 \\\n    --hash=sha256:0a \\\n    --hash=sha256:1b\n    # via -r r.in\n")
	if want := []string{"simpy", "six==1.0 --hash=sha256:0a --hash=sha256:1b"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("pip-compile's file gives %q and %v, want %q", got, err, want)
	}
	if _, err := read("numpy\n-e .\n"); err == nil || !strings.Contains(err.Error(), "r.txt, whose line 2 has") {
		t.Errorf("an option gives %v", err)
	}
}

func TestAFileMayTakeInAnotherThatIsListed(t *testing.T) {
	dir := t.TempDir()
	files := fstest.MapFS{"pins/all.txt": {Data: []byte("-r ../base.txt\nnumpy")}, "base.txt": {Data: []byte("simpy")}}
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	_, err := Read([]string{"pins/all.txt"}, dir)
	if err == nil || !strings.Contains(err.Error(), "[pins/all.txt, base.txt]") {
		t.Errorf("a file that is not listed gives %v", err)
	}
	got, err := Read([]string{"pins/all.txt", "./base.txt"}, dir)
	if err != nil || !slices.Equal(got, []string{"numpy", "simpy"}) {
		t.Errorf("it gives %q and %v", got, err)
	}
}

func FuzzParseFile(f *testing.F) {
	f.Add("numpy>=2,\\\n<3 # c\n-e .\na[b]; os_name=='x'")
	f.Fuzz(func(t *testing.T, content string) {
		requirements, _, _ := parseFile(content)
		for _, r := range requirements {
			if r == "" || strings.ContainsAny(r[:1], "-./") || strings.ContainsAny(r, "\n\x00$`\\") {
				t.Errorf("%q is taken for a requirement", r)
			}
		}
	})
}
