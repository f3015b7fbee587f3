package serve

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
)

// This file turns --listen into the address to listen on, and the addresses that the cluster files give to others.

// UsualAddress is where a cluster listens unless it is told otherwise. No other machine can reach it there.
const UsualAddress = "127.0.0.1:7400"

// A place is where a cluster listens.
type place struct {
	host string // host is as the user gave it.
	port int
	// isEverywhere tells that the cluster listens on every interface.
	isEverywhere bool
}

// placeOf returns the place that the user asks for. Earlier is that of the last start in the same folder, or "".
func placeOf(ctx context.Context, asked, earlier string) (p place, err error) {
	p, err = parsePlace(cmp.Or(asked, earlier, UsualAddress))
	if err != nil {
		return p, err
	}
	// Any port will do, so the earlier one is kept, and with it the copies of the cluster files.
	if before, err := parsePlace(earlier); p.port == 0 && err == nil {
		p.port = before.port
	}
	p.isEverywhere = isWildcard(p.host) || isOwnNameOnLoopback(ctx, p.host)
	return p, nil
}

// CheckAddress returns an error unless a value of --listen has the right form.
func CheckAddress(address string) error {
	_, err := parsePlace(address)
	return err
}

func parsePlace(address string) (place, error) {
	host, digits, err := net.SplitHostPort(address)
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil {
		return place{}, fmt.Errorf("--listen is %q; it must be host:port, as in lab1:7400 or 0.0.0.0:7400", address)
	}
	return place{host: host, port: int(port)}, nil
}

// isWildcard reports whether a host stands for every interface, as 0.0.0.0 does.
func isWildcard(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }

// isOwnNameOnLoopback reports whether a host is this machine's name, and here means only loopback. Debian and Ubuntu
// set a machine up so. Whoever gives that name wants other machines to connect, and to them it means another address.
func isOwnNameOnLoopback(ctx context.Context, host string) bool {
	own, _ := os.Hostname()
	firstLabel := func(name string) string { return strings.ToLower(strings.Split(name, ".")[0]) }
	if firstLabel(host) != firstLabel(own) || firstLabel(host) == "localhost" {
		return false
	}
	ips, err := net.DefaultResolver.LookupIP(ctx, "ip", host)
	return err == nil && !slices.ContainsFunc(ips, func(ip net.IP) bool { return ip.IsGlobalUnicast() })
}

func (p place) String() string { return p.at(p.host) }

// at returns the address of the place's port on a host.
func (p place) at(host string) string { return net.JoinHostPort(host, strconv.Itoa(p.port)) }

// bind returns the address to listen on.
func (p place) bind() string {
	if p.isEverywhere {
		return p.at("")
	}
	return p.String()
}

// addresses returns the addresses at which others may reach the place. If it is on every interface, those are the
// machine's name and then its numbers, since other machines may not know the name. Loopback comes last, for a machine
// with no network, and for a tunnel.
func (p place) addresses() []string {
	if !p.isEverywhere {
		return []string{p.String()}
	}
	name := p.host
	if isWildcard(name) {
		name, _ = os.Hostname()
	}
	addresses := []string{p.at(cmp.Or(name, "localhost"))}
	interfaces, _ := net.InterfaceAddrs() // Without them there is still the name.
	for _, each := range interfaces {
		if network, ok := each.(*net.IPNet); ok && network.IP.IsGlobalUnicast() {
			addresses = append(addresses, p.at(network.IP.String()))
		}
	}
	return append(addresses, p.at("127.0.0.1"))
}
