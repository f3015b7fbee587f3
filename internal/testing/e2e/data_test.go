//go:build unix

package e2e

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestDataFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("study.yaml", "{model: market, belief: mle, data: {file: clean.csv, at: 10}, method: {steps: 3}}")
	u.write("clean.csv", "customer,provider\n0.04,0.25\n0.05,0.125\n")
	want := u.undisturbed("study.yaml")

	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("Customer\tProvider\r\n0.04\t0.25\r\n0.05\t0.125\r\n")
	latin, _ := charmap.Windows1252.NewEncoder().String("Ankünfte\r\n\r\nTag; Provider ;Customer;Preis\r\n1.5.2026;0,25;0,04;10\r\n;;;\r\n2.5.2026;0,125;0,05;10\r\n")
	u.write("wide.tsv", utf16)
	u.write("german.csv", latin)
	book := excelize.NewFile()
	for cell, row := range map[string][]any{"A1": {"Arrivals"}, "A3": {"Customer", "Provider"}, "A4": {0.04, 0.25}, "A5": {0.05, 0.125}} {
		studytest.Must(t, book.SetSheetRow("Sheet1", cell, &row))
	}
	studytest.Must(t, errors.Join(book.SaveAs(filepath.Join(u.dir, "book.xlsx")), book.Close()))
	for _, data := range []string{"{file: wide.tsv, at: 10}", "{file: german.csv, at_columns: preis}", "{file: book.xlsx, at: 10}"} {
		same(t, data, u.undisturbed("study.yaml", "--set", "data="+data), want)
	}

	u.write("study.yaml", "{model: {name: external, command: cat, inputs: [{column: wait, family: lognormal}]}, decision: {start: 0}, data: {file: data.csv}}")
	for rows, message := range map[string]string{
		"1\n\"1,234\"": `row 3, column wait: "1,234" is ambiguous`,
		"1\n-2":        `row 3, column wait: "-2" must be above 0`,
		"1":            "gives 1 row of column wait; the conjugate belief needs 2 observations",
	} {
		u.write("data.csv", "wait\n"+rows)
		u.fail(2, "run", "study.yaml").says(t, message)
	}
	// A stated prior makes up for the missing row.
	u.write("data.csv", "wait\n1")
	u.submit("run", "study.yaml", "--set", "belief={prior: [3, 1], prior_count: 2}", "--set", "method.steps=0")
	studytest.Within(t, "the mean logarithm", u.numbers("study", "theta1")[0], (2*3+0)/3.0, 1e-12)
}
