// Package e2e tests the commands as users run them: as processes, on the real servers.
package e2e
