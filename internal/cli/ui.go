package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/present/ui"
)

// tokenVariable sets the pages' token. It is not a flag, because other users of a machine can see a command's flags.
const tokenVariable = "SIMSWEEP_UI_TOKEN" //nolint:gosec // It is only the name.

// uiCommand returns the command that serves web pages of the store's studies. Package ui makes the pages.
func (p *Program) uiCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ui",
		Short: "Show the store's studies in a browser, as they run",
		Long: "Serves web pages of the store's studies until it is stopped. With an address for\n" +
			"Temporal it shows the fleet too.\n\n" +
			"The pages answer only to whoever has the token in the address that is printed.\n" +
			"The token is new at each start, unless " + tokenVariable + " sets it.\n\n" +
			"They only read, unless --control lets them cancel and resume. They never start\na simulator.",
		Example: "  submit ui\n  submit ui --store s3://bucket/team --control",
		Args:    cobra.NoArgs,
	}
	listen := cmd.Flags().String("listen", "127.0.0.1:8240", "the `host:port` of the pages")
	mayControl := cmd.Flags().Bool("control", false, "let the pages cancel and resume studies")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return p.serveUI(cmd.Context(), *listen, *mayControl) }
	return cmd
}

// serveUI serves the pages at an address until ctx ends, and prints their URL with the token that gives access.
// If mayControl is set, the pages can cancel and resume studies.
func (p *Program) serveUI(ctx context.Context, address string, mayControl bool) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		// This is the user's mistake, so the command exits with status 2.
		return badInput("--listen is %q; it must be host:port, such as 127.0.0.1:8240", address)
	}
	host = cmp.Or(host, "127.0.0.1") // ":8240" means loopback. To listen on all interfaces, give 0.0.0.0.
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	if !ui.IsLoopback(host) {
		p.screen.warn("%s is not a loopback address, and the pages are not encrypted: "+
			"whoever can watch the network can read them and their token", host)
	}
	ctx, stop := context.WithCancel(ctx)
	// The pages read, cancel and resume studies through the same controller as the other commands.
	pages := ui.New(ctx, p.control, mayControl)
	// Deferred calls run in reverse order, so the pages' background work is stopped before it is waited for.
	defer pages.Wait()
	defer stop()
	ownToken := strings.TrimSpace(os.Getenv(tokenVariable))
	token := cmp.Or(ownToken, rand.Text())
	server := &http.Server{Handler: pages.Handler(host, token), ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	shown := token
	if ownToken != "" { // Whoever set the token knows it, and this line may go to a log that others read.
		shown = "$" + tokenVariable
	}
	p.screen.say("The studies in %s are at http://%s/?token=%s", p.settings.Store, listener.Addr(), shown)
	p.screen.say("Ctrl-C stops it.")
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
