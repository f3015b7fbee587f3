package datafile

import (
	"fmt"
	"path"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small containers have no list of zones of their own.

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// This file finds a time zone by the name that a study gives, and suggests the right name for a wrong one.

// CheckZone returns what is wrong with the name of a time zone, if anything. The error follows a key in a sentence. A
// study's keys and the flags of "submit feed" are checked with it before any file is read.
func CheckZone(name string) error {
	_, err := loadZone(name)
	return err
}

// loadZone returns nil for an empty name.
func loadZone(name string) (*zone, error) {
	if name == "" {
		return nil, nil
	}
	// A few abbreviations are names of zones too, but of zones without summer time, which is seldom what is meant.
	if place := abbreviatedZones[strings.ToUpper(name)]; place != "" {
		return nil, fmt.Errorf("is %s, which does not say when the clocks change; did you mean %s?", name, place)
	}
	// Go's "Local" is the zone of the machine, on which a study's numbers must not depend.
	location, err := time.LoadLocation(name)
	if err == nil && !strings.HasPrefix(strings.ToLower(name), "local") {
		return &zone{Location: location}, nil
	}
	advice := "use a name such as America/New_York, Europe/Paris or UTC"
	if nearest := nearestZone(name); nearest != "" {
		advice = "did you mean " + nearest + "?"
	}
	return nil, fmt.Errorf("is %q, which is no time zone; %s", text.Clip(name, 60), advice)
}

// abbreviatedZones has the zone to suggest for each common abbreviation.
var abbreviatedZones = map[string]string{
	"EST": "America/New_York", "EDT": "America/New_York", "ET": "America/New_York", "EASTERN": "America/New_York",
	"CST": "America/Chicago", "CDT": "America/Chicago", "CT": "America/Chicago", "CENTRAL": "America/Chicago",
	"MST": "America/Denver", "MDT": "America/Denver", "MT": "America/Denver", "MOUNTAIN": "America/Denver",
	"PST": "America/Los_Angeles", "PDT": "America/Los_Angeles", "PT": "America/Los_Angeles",
	"PACIFIC": "America/Los_Angeles", "BST": "Europe/London", "CEST": "Europe/Paris", "EEST": "Europe/Athens",
	"IST": "Asia/Kolkata", "JST": "Asia/Tokyo", "AEST": "Australia/Sydney", "AEDT": "Australia/Sydney",
}

// nearestZone returns the zone that an unknown name most likely stands for, or "".
// Go cannot list its zones. So the name's city is tried in each region, and then compared with some large ones.
func nearestZone(name string) string {
	spaced := strings.NewReplacer("_", " ", "-", " ").Replace(path.Base(name))
	city := strings.ReplaceAll(cases.Title(language.Und).String(spaced), " ", "_")
	if strings.EqualFold(city, "UTC") {
		return "UTC"
	}
	if city != "" && !strings.Contains(city, ".") {
		for _, region := range []string{"America", "Europe", "Asia", "Africa", "Australia", "Pacific", "Atlantic"} {
			if _, err := time.LoadLocation(region + "/" + city); err == nil {
				return region + "/" + city
			}
		}
	}
	nearest := key.Nearest(city, strings.Fields(largeCities))
	// If the city is its own nearest, another call would never end.
	if nearest == "" || nearest == city {
		return ""
	}
	// The list has only cities, so another call finds the region of this one.
	return nearestZone(nearest)
}

// largeCities are some of those that zones are named after.
const largeCities = `
	New_York Chicago Denver Phoenix Los_Angeles Anchorage Honolulu Toronto Vancouver Halifax Mexico_City Bogota Lima
	Santiago Sao_Paulo Buenos_Aires London Dublin Lisbon Madrid Paris Brussels Amsterdam Berlin Zurich Rome Vienna
	Prague Warsaw Budapest Copenhagen Oslo Stockholm Helsinki Athens Bucharest Kyiv Istanbul Moscow Cairo Lagos Nairobi
	Johannesburg Jerusalem Riyadh Dubai Tehran Karachi Kolkata Dhaka Bangkok Jakarta Singapore Manila Hong_Kong Shanghai
	Taipei Seoul Tokyo Perth Adelaide Brisbane Sydney Melbourne Auckland`
