package datafile

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

// BenchmarkMillionRows reports the time to read a log, over the time that it takes only to split it into cells.
func BenchmarkMillionRows(b *testing.B) {
	const rows = 1_000_000
	random, file, at := rand.New(rand.NewPCG(1, 2)), []byte("arrived,kind,talk,items\n"), time.Unix(1.7e9, 0).UTC()
	for range rows {
		at = at.Add(time.Duration(1+random.IntN(60)) * time.Second)
		kind := []string{"order", "repair", "other"}[random.IntN(3)]
		file = fmt.Appendf(file, "%s,%s,%.2f,%d\n",
			at.Format(time.DateTime), kind, 200*random.ExpFloat64(), random.IntN(9))
	}
	numbers, log, missing := numbersIn("talk", "items"), numbersIn("talk"), numbersIn("talk", "items")
	log.Columns = append(log.Columns, part.Column{Name: "arrived", Optional: true, Unit: "seconds", Times: true})
	log.Where = `kind != "other"`
	missing.Missing = []string{"-200", "unknown"}
	for name, o := range map[string]Options{"numbers": numbers, "log": log, "missing": missing} {
		b.Run(name, func(b *testing.B) {
			var splitting, reading time.Duration
			for b.Loop() {
				start, cells := time.Now(), csv.NewReader(bytes.NewReader(file))
				cells.ReuseRecord = true
				for range rows {
					_, _ = cells.Read() // the file is well formed
				}
				splitting += time.Since(start)
				start = time.Now()
				_, err := Read(file, o)
				must(b, err)
				reading += time.Since(start)
			}
			b.ReportMetric(float64(reading)/float64(splitting), "times-splitting")
		})
	}
}
