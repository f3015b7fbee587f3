package reference_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"
)

// The committed schema is checked against the catalog by the end-to-end tests.
func TestTheSchemaAcceptsTheExamplesAndNoMistakes(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile("../../../docs/study.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	validate := func(source []byte) error {
		var document any
		if err := yaml.UnmarshalWithOptions(source, &document, yaml.AllowDuplicateMapKey()); err != nil {
			t.Fatal(err)
		}
		return schema.Validate(document)
	}
	files, _ := filepath.Glob("../../../examples/*/*.yaml")
	if len(files) < 20 {
		t.Fatalf("only %s", files)
	}
	for _, file := range files {
		source, _ := os.ReadFile(file)
		if err := validate(bytes.ReplaceAll(source, []byte("name: clinic"), []byte("help: a Go model"))); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
	for _, source := range []string{"models: market", "model: markte", "method: {name: sgd, alpha: 95}", "method: {name: lbfgs, steps: 3}", "replications: 1.5"} {
		if validate([]byte(source)) == nil {
			t.Errorf("%s is accepted", source)
		}
	}
}
