package secret

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestMaskFindsEverySpelling(t *testing.T) {
	t.Setenv("DB_PASSWORD", `p@ss 'w\rd"/é`)
	for writer, spelling := range map[string]string{
		"nobody":                  `p@ss 'w\rd"/é`,
		"Python's repr":           `p@ss \'w\\rd"/é`,
		"Python's repr of bytes":  `p@ss \'w\\rd"/\xc3\xa9`,
		"Python's repr inside %q": `p@ss \\'w\\\\rd\"/é`,
		"json.dumps":              `p@ss 'w\\rd\"/\u00e9`,
		"urllib.parse.quote":      `p%40ss%20%27w%5Crd%22/%C3%A9`,
		"urllib.parse.quote_plus": `p%40ss+%27w%5Crd%22%2F%C3%A9`,
		"shlex.quote":             `p@ss '"'"'w\rd"/é`,
	} {
		if got := Mask("login " + spelling + " failed"); got != "login *** failed" {
			t.Errorf("as %s writes it: %s", writer, got)
		}
	}
}

func TestMaskFindsTheSecretsOfAVariable(t *testing.T) {
	for _, c := range []struct{ name, value, text, want string }{
		{"SOLVER_TOKEN", "tok-12345", "['--token', 'tok-12345']", "['--token', '***']"},
		{"apiKey", "tok-12345\n", "xtok-12345y", "x***y"},
		{"AWS_SECRET_ACCESS_KEY", "/K7MDENG/bPxRfiCY", "/K7MDENG/bPxRfiCY", "***"},
		{"MYSQL_PWD", "word", `a password, word, \nword`, `a password, ***, \n***`},
		{"AUTH_HEADER", "Bearer abcd1234", "token abcd1234", "token ***"},
		{"DATABASE_URL", "postgres://me:s%40lt/y@db/x", "me:s%40lt/y@db, s@lt/y", "me:***@db, ***"},
		{"PROXY", "http://me:hunter2@proxy", "Basic bWU6aHVudGVyMg==", "Basic ***"},
		{"SERVERS", "nats://first-token@a,nats://u:second@b", "first-token second", "*** ***"},
		{"CONNECTION", "Server=db;Pwd=hunter2;User=alice", "alice hunter2", "alice ***"},
		{"FEED", "https://host/x?day=monday&api_key=abc123", "monday abc123", "monday ***"},
		{"SETTINGS", `{"db": {"password": "two words"}}`, "db two words", "db ***"},
		{"A_TOKEN", "0123456789abcdefghijklmn", "is 012345… or ...jklmn", "is ***… or ...***"},
		{"A_TOKEN", "0123456789abcdefghijklmn", "456789abcdefghijkl is cut", "*** is cut"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Setenv(c.name, c.value)
			if got := Mask(c.text); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestMaskLeavesWhatIsNoSecret(t *testing.T) {
	key := filepath.Join(t.TempDir(), "id_ed25519")
	if err := os.WriteFile(key, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for name, value := range map[string]string{
		"USE_TOKEN": "1", "TOKENIZERS_PARALLELISM": "false", "MAX_TOKENS": "4096", "EMPTY_SECRET": "",
		"SIMSWEEP_KEY": key, "OTHER_KEY": key + "-absent", "PASSWORD_FILE": "/absent/passwords.txt",
		"AWS_ACCESS_KEY_ID": "simsweep", "KEY_COLUMN": "store_id", "SORT_KEY": "north", "TOKENIZER": "small-model-2",
		"KEYBOARD": "dvorak", "GIT_AUTHOR": "somebody", "REMOTE": "ssh://git@host/repository",
	} {
		t.Setenv(name, value)
		if got := Mask("at " + value); got != "at "+value {
			t.Errorf("%s=%s gives %s", name, value, got)
		}
	}
}

func TestMaskLearnsTheSecretsOfAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), ".env")
	content := "REGION=north\r\nexport A_TOKEN=first-1 # mine\r\nB_TOKEN = 'second 2'\nC_TOKEN=third-3\r\n"
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	LearnFile(path)
	if got := Mask("north, first-1, second 2, third-3"); got != "north, ***, ***, ***" {
		t.Errorf("got %s", got)
	}
}

func TestAMaskedErrorKeepsItsCause(t *testing.T) {
	t.Setenv("SOLVER_TOKEN", "tok-12345")
	err := MaskError(fmt.Errorf("tok-12345: %w", fs.ErrPermission))
	if err.Error() != "***: permission denied" || !errors.Is(err, fs.ErrPermission) || MaskError(nil) != nil {
		t.Errorf("got %v", err)
	}
}
