package launch

import (
	"fmt"
	"testing"
)

func TestWindowsHasNoPython3(t *testing.T) {
	for want, installed := range map[string]map[string]string{
		"[python]": {"python": `C:\Python\python.exe`, "py": `C:\Windows\py.exe`},
		"[py -3]":  {"python": `C:\Users\me\AppData\Local\Microsoft\WindowsApps\python.exe`, "py": `C:\Windows\py.exe`},
	} {
		lookPath := func(name string) (string, error) { return installed[name], nil }
		if got := fmt.Sprint(pythonOn("windows", lookPath)); got != want {
			t.Errorf("with %v it is %s, want %s", installed, got, want)
		}
	}
}
