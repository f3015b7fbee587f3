package datafile

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	flatbuffers "github.com/google/flatbuffers/go"
	"github.com/parquet-go/parquet-go"

	"github.com/simsweep/simsweep/internal/part"
)

// The column "at" as arrivals: in hours on the local clock, and in hours of true time.
var (
	byClock   = []part.Column{{Name: "at", Optional: true, Unit: "hours", Times: true, Cycles: true}}
	byGaps    = []part.Column{{Name: "at", Optional: true, Unit: "hours", Times: true}}
	plainV    = []part.Column{{Name: "v", Optional: true}}
	inNewYork = Options{Zone: "America/New_York"}
)

// hoursAt returns the hours since 1970 of some readings of a clock.
func hoursAt(readings ...string) (hours []float64) {
	for _, reading := range readings {
		moment, err := time.Parse(time.DateTime, reading+":00"[:len(time.DateTime)-len(reading)])
		if err != nil {
			panic(err)
		}
		hours = append(hours, float64(moment.Unix())/3600)
	}
	return hours
}

// arrowSchema describes the column "at" as timestamps in a zone, as Arrow does in a Parquet file.
func arrowSchema(zone string) parquet.WriterOption {
	const timestampTag = 10
	b := flatbuffers.NewBuilder(0)
	name, zoneName := b.CreateString("at"), b.CreateString(zone)
	b.StartObject(2) // Timestamp: unit, timezone
	b.PrependUOffsetTSlot(1, zoneName, 0)
	stamp := b.EndObject()
	b.StartObject(4) // Field: name, nullable, the type's tag, type
	b.PrependUOffsetTSlot(0, name, 0)
	b.PrependByteSlot(2, timestampTag, 0)
	b.PrependUOffsetTSlot(3, stamp, 0)
	field := b.EndObject()
	b.StartVector(4, 1, 4)
	b.PrependUOffsetT(field)
	fields := b.EndVector(1)
	b.StartObject(2) // Schema: endianness, fields
	b.PrependUOffsetTSlot(1, fields, 0)
	schema := b.EndObject()
	b.StartObject(3) // Message: version, the header's tag, header
	b.PrependUOffsetTSlot(2, schema, 0)
	b.Finish(b.EndObject())
	message := append([]byte("\xff\xff\xff\xff\x00\x00\x00\x00"), b.FinishedBytes()...)
	return parquet.KeyValueMetadata("ARROW:schema", base64.StdEncoding.EncodeToString(message))
}

func zoneCases(t testing.TB) []timeCase {
	type instant struct {
		At time.Time `parquet:"at"`
	}
	type reading struct {
		At time.Time `parquet:"at,timestamp(microsecond:local)"`
	}
	winter, summer := time.Date(2025, 1, 15, 14, 0, 0, 0, time.UTC), time.Date(2025, 7, 15, 13, 0, 0, 0, time.UTC)
	instants, nine := []instant{{winter}, {summer}}, hoursAt("2025-01-15 09:00", "2025-07-15 09:00")
	fromPandas := parquet.KeyValueMetadata("pandas",
		`{"columns": [{"field_name": "at", "metadata": {"timezone": "America/New_York"}}]}`)
	fromUTC := Options{Zone: "America/New_York", FileZone: "UTC"}
	joined := []part.Column{{Name: "day", TimeOfDay: "at", Optional: true, Unit: "hours", Times: true, Cycles: true}}
	where := func(o Options, formula string) Options {
		o.Where = formula
		return o
	}
	return []timeCase{
		{name: "offsets", file: "at\n2025-01-15T14:00:00Z\n2025-07-15 15:00+02:00\n", columns: byClock,
			options: inNewYork, want: nine},
		{name: "offsets as written", file: "at\n2025-01-15 09:00-05:00\n2025-07-15 09:00-04:00\n", columns: byClock,
			want: nine},
		{name: "UTC is said", file: "at\n2025-01-15T09:00Z\n", columns: byClock, want: nine[:1],
			note: "as they are in UTC"},
		{name: "epoch seconds", file: fmt.Sprintf("at\n%d\n%d\n", winter.Unix(), summer.Unix()), columns: byClock,
			options: inNewYork, want: nine},
		{name: "no offset", file: "at\n2025-01-15 09:00\n2025-07-15 09:00\n", columns: byClock, options: inNewYork,
			want: nine, note: "data.file_zone"},
		{name: "no offset, in UTC", file: "at\n2025-01-15 14:00\n2025-07-15 13:00\n", columns: byClock,
			options: fromUTC, want: nine},
		{name: "a time that was skipped", file: "at\n2025-03-09 02:30\n", columns: byClock, options: inNewYork,
			refusal: "skipped; set data.file_zone"},
		{name: "gaps are true in spring", file: "at\n2025-03-09 01:30\n2025-03-09 03:30\n", columns: byGaps,
			options: inNewYork, want: hoursAt("2025-03-09 01:30", "2025-03-09 02:30")},
		{name: "and in the repeated hour", file: "at\n2025-11-02 01:45\n2025-11-02 01:00\n2025-11-02 02:00\n",
			columns: byGaps,
			options: inNewYork, want: hoursAt("2025-11-02 01:45", "2025-11-02 02:00", "2025-11-02 03:00")},
		{name: "a date and a time", file: "day,at\n2025-01-18,2:00\n2025-01-18,15:00\n", columns: joined,
			options: where(fromUTC, `weekday(day) == "fri"`), want: hoursAt("2025-01-17 21:00")},
		{name: "the hour of a condition", file: "at,v\n2025-01-15T14:00Z,1\n2025-07-15T14:00Z,2\n", columns: plainV,
			options: where(inNewYork, "hour(at) == 9"), want: []float64{1}},
		{name: "the weekday of a condition", file: "at,v\n2025-01-18T02:00Z,1\n2025-01-18T14:00Z,2\n", columns: plainV,
			options: where(inNewYork, `weekday(at) == "sat"`), want: []float64{2}},
		{name: "dates alone stay", file: "at,v\n2025-01-17T00:00Z,1\n2025-01-18T00:00Z,2\n", columns: plainV,
			options: where(inNewYork, `weekday(at) == "sat"`), want: []float64{2}},
		{name: "Arrow's zone", file: parquetOf(t, instants, arrowSchema("America/New_York")), columns: byClock,
			want: nine},
		{name: "pandas' zone", file: parquetOf(t, instants, fromPandas), columns: byClock, want: nine},
		{name: "Arrow's offset", file: parquetOf(t, instants[:1], arrowSchema("-05:00")), columns: byClock,
			want: nine[:1]},
		{name: "the key outranks the column", file: parquetOf(t, instants, arrowSchema("Asia/Tokyo")),
			columns: byClock,
			options: inNewYork, want: nine},
		{name: "Parquet's instants", file: parquetOf(t, instants), columns: byClock, options: inNewYork, want: nine},
		{name: "Parquet's clock readings", file: parquetOf(t, []reading{{winter}}), columns: byClock,
			options: inNewYork,
			want:    hoursAt("2025-01-15 14:00")},
		{name: "a column's unknown zone", file: parquetOf(t, instants, arrowSchema("Mars/Olympus")),
			columns: byClock,
			refusal: "set data.zone"},
	}
}

func TestTimesAreOnTheClockThatPeopleLiveBy(t *testing.T) {
	for _, c := range zoneCases(t) {
		c.check(t)
	}
}

func TestAnUnknownZoneGetsASuggestion(t *testing.T) {
	for name, want := range map[string]string{
		"America/New York": "America/New_York?", "berlin": "Europe/Berlin?", "Europe/Lodnon": "Europe/London?",
		"America/NewYork": "America/New_York?", "EST": "America/New_York?", "Asia/Sydney": "Australia/Sydney?",
		"Local": "use a name", "../UTC": "UTC", "+02:00": "use a name",
	} {
		if err := CheckZone(name); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %s", name, err, want)
		}
	}
	for city := range strings.FieldsSeq(largeCities) {
		if name := nearestZone(city); name == "" || CheckZone(name) != nil {
			t.Errorf("%s gives the zone %q", city, name)
		}
	}
}
