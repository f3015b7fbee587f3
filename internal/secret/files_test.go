package secret

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestInFile(t *testing.T) {
	const key, credentials = "holds a private key", "is a file of credentials" //nolint:gosec // They are messages.
	body := strings.Repeat("Ab0+", 16)
	pemOf := func(kind string) string { return "-----BEGIN " + kind + "-----" }
	for _, c := range []struct{ name, content, want string }{
		{"openssh", pemOf("OPENSSH PRIVATE KEY") + "\r\n" + body, key},
		{"locked", pemOf("RSA PRIVATE KEY") + "\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,00\n\n" + body, key},
		{"account.json", `{"private_key": "` + pemOf("PRIVATE KEY") + `\n` + body + `"}`, key},
		{"putty", "PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\nPublic-Lines: 2\n" + body, key},
		{"certificate.pem", pemOf("CERTIFICATE") + "\n" + body, ""},
		{"parser.py", "HEADER = '" + pemOf("PRIVATE KEY") + "'", ""},
		{".netrc", "", credentials},
		{".env.local", "", credentials},
		{".env.example", "", ""},
		{"production.env", "DB_PASSWORD=hunter2", credentials},
		{"ocean.env", "'Munk profile'\n50.0", ""},
	} {
		path := filepath.Join(t.TempDir(), c.name)
		if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := InFile(path); got != c.want {
			t.Errorf("%s gives %q, want %q", c.name, got, c.want)
		}
	}
}

func TestAFileThatMayHoldASecretIsToldFromData(t *testing.T) {
	t.Setenv("SOLVER_TOKEN", "known-from-the-environment")
	dir := t.TempDir()
	for _, c := range []struct {
		name, content string
		want          bool
	}{
		{"api_key.txt", "abc", true},
		{"solver.lic", "abc", true},
		{"site.yaml", "beds: 3\ndatabase:\n  password: hunter-two\n", true},
		{"site.json", `{"beds": 3, "token": "hunter-two"}`, true},
		{"site.ini", "url = postgres://ward:hunter-two@localhost/beds\n", true},
		{"notes.txt", "use known-from-the-environment", true},
		{"pass_rates.csv", "year,rate\n2020,0.8\n", false},
		{"ward.yaml", "beds: 3\nsort_key: arrival\n", false},
		{"rate.txt", "4.5", false},
		{"weather.txt", "wx-0a1b2c3d4e5f6a7b8c9d0e1f\n", true},
		{"precise.txt", "4.500000000000000000e+00\n", false},
	} {
		path := filepath.Join(dir, c.name)
		if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := MayBeIn(path); got != c.want {
			t.Errorf("%s gives %t", c.name, got)
		}
	}
}
