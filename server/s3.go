package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/versity/versitygw/embedgw"
	"github.com/versity/versitygw/s3api"
)

// This file runs the S3 server, which is versitygw. It has one bucket, whose objects are the files of a folder.

// The bucket and the access key have this name. Only the secret key is a secret.
const bucket = "simsweep"

// startS3 starts the S3 server, and returns its address once it listens. If it ends later, the cause is sent to ended.
func startS3(s *settings, ended chan<- error) (address string, _ error) {
	files, err := openFolder(s)
	if err != nil {
		return "", err
	}
	ports, err := freePorts(1)
	if err != nil {
		return "", err
	}
	const (
		mostConnections = 250_000 // This is the default of versitygw's own command.
		mostParts       = 10_000  // This is the limit of Amazon's S3.
	)
	listening := make(chan struct{})
	c := &embedgw.Config{
		Ports: []string{onLoopback(ports[0])}, RootUserAccess: bucket, RootUserSecret: s.Secret,
		CertFile: s.scratch("certificate.pem"), KeyFile: s.scratch("key.pem"),
		MaxConnections: mostConnections, MaxRequests: mostConnections, MultipartMaxParts: mostParts,
		KeepAlive: true, // Otherwise every request would cost a handshake.
		Quiet:     true,
		S3Options: []s3api.Option{s3api.WithOnListen(func() { close(listening) })},
	}
	// versitygw takes its identity only from files.
	err = errors.Join(
		os.WriteFile(c.CertFile, []byte(s.Certificate), 0o600), os.WriteFile(c.KeyFile, []byte(s.Key), 0o600))
	if err != nil {
		return "", err
	}
	failed := make(chan error, 1)
	go func() { failed <- embedgw.RunVersityGW(context.Background(), files, c) }()
	select {
	case err := <-failed:
		return "", err
	case <-listening:
	}
	go func() { ended <- fmt.Errorf("the S3 server has stopped: %w", <-failed) }()
	return c.Ports[0], nil
}

// bucketRoot returns a folder in which the store has the bucket's name, since versitygw takes each entry of its root
// for a bucket. The root holds nothing else, so no other folder can be reached.
func bucketRoot(s *settings) (string, error) {
	root := s.scratch("buckets")
	if err := os.Mkdir(root, 0o700); err != nil {
		return "", err
	}
	return root, os.Symlink(s.Store, filepath.Join(root, bucket))
}
