package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/smithy-go/logging"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// Requests to S3 are made with minio-go. But the region, the endpoint and the credentials are found with AWS's own SDK,
// so that the user's profiles and environment variables work as they do in AWS's tools. This file joins the two.

// usualRegion is used when a request must name a region and no setting gives one.
const usualRegion = "us-east-1"

// awsSettings are what the environment and AWS's shared files say about S3. Any of the strings may be empty.
type awsSettings struct {
	region, endpoint, caBundle string
	credentials                *credentials.Credentials
}

// mayAskMachine reports whether the user has allowed credentials to be fetched from the metadata service of the machine
// or container. Without that permission, the service is never contacted.
func mayAskMachine() bool { return os.Getenv("SIMSWEEP_S3_IAM") == "true" }

// loadConfig reads AWS's settings as its own tools do. It makes no request.
func loadConfig(ctx context.Context) (aws.Config, error) {
	options := []func(*config.LoadOptions) error{
		config.WithDefaultRegion(usualRegion), config.WithLogger(logging.Nop{}),
		config.WithDefaultsMode(aws.DefaultsModeStandard), // The mode "auto" would ask the metadata service.
	}
	if !mayAskMachine() {
		options = append(options, config.WithEC2IMDSClientEnableState(imds.ClientDisabled))
	}
	c, err := config.LoadDefaultConfig(ctx, options...)
	switch {
	case errors.Is(err, config.AssumeRoleTokenProviderNotSetError{}):
		return c, errors.New("the AWS profile has mfa_serial, and simsweep cannot ask for a code; " +
			"get temporary keys with aws configure export-credentials --format env, set them, and unset AWS_PROFILE")
	case err != nil:
		return c, fmt.Errorf("the settings for AWS: %w", err)
	// The SDK has found no keys, and would fall back on the metadata service of the machine or of its container.
	case !mayAskMachine() && usesSource(c, aws.CredentialSourceIMDS, aws.CredentialSourceHTTP):
		return c, errors.New("S3 needs credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, " +
			"or AWS_PROFILE, or SIMSWEEP_S3_IAM=true to use this machine's role")
	}
	return c, nil
}

// usesSource reports whether any of the sources is a step on the way to a configuration's credentials.
func usesSource(c aws.Config, sources ...aws.CredentialSource) bool {
	chain, ok := c.Credentials.(aws.CredentialProviderSource)
	isWanted := func(s aws.CredentialSource) bool { return slices.Contains(sources, s) }
	return ok && slices.ContainsFunc(chain.ProviderSources(), isWanted)
}

// findAWSSettings collects the settings for S3. An environment variable takes precedence over the profile.
func findAWSSettings() (s awsSettings, _ error) {
	ctx := context.Background()
	c, err := loadConfig(ctx)
	if err != nil {
		return s, err
	}
	var env config.EnvConfig
	var profile config.SharedConfig
	for _, source := range c.ConfigSources {
		switch source := source.(type) {
		case config.EnvConfig:
			env = source
		case config.SharedConfig:
			profile = source
		}
	}
	// The region is not taken from c, which has a default. If the user gave none, the server may be asked for it.
	s.region = cmp.Or(env.Region, profile.Region)
	s.caBundle = cmp.Or(env.CustomCABundle, profile.CustomCABundle)
	if ignored := cmp.Or(env.IgnoreConfiguredEndpoints, profile.IgnoreConfiguredEndpoints); !aws.ToBool(ignored) {
		// Neither call can fail.
		envEndpoint, _, _ := env.GetServiceBaseEndpoint(ctx, "S3")
		profileEndpoint, _, _ := profile.GetServiceBaseEndpoint(ctx, "S3")
		s.endpoint = cmp.Or(envEndpoint, env.BaseEndpoint, profileEndpoint, profile.BaseEndpoint)
	}
	s.credentials = credentials.New(new(awsProvider))
	if mayAskMachine() && !usesSource(c, aws.CredentialSourceSTSAssumeRole) {
		// The machine's role takes precedence over any keys, unless the settings name another role to assume.
		s.credentials = credentials.New(&credentials.IAM{Client: &http.Client{Timeout: longestPatience}})
	}
	return s, nil
}

// An awsProvider is a [credentials.Provider] for minio-go that gets its credentials from AWS's SDK.
type awsProvider struct{ latest aws.Credentials }

// A credentialsError marks a failure to get credentials, so that it can be told from a failure to reach S3.
type credentialsError struct{ error }

// Retrieve reads the settings again, so that a renewed credentials file is used.
func (p *awsProvider) Retrieve() (credentials.Value, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c, err := loadConfig(ctx)
	if err == nil {
		p.latest, err = c.Credentials.Retrieve(ctx)
	}
	if err != nil {
		return credentials.Value{}, credentialsError{err}
	}
	return credentials.Value{
		AccessKeyID: p.latest.AccessKeyID, SecretAccessKey: p.latest.SecretAccessKey,
		SessionToken: p.latest.SessionToken, SignerType: credentials.SignatureV4,
	}, nil
}

// RetrieveWithCredContext is the form of Retrieve that minio-go calls. Its argument offers an HTTP client, and AWS's
// SDK has its own.
func (p *awsProvider) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	return p.Retrieve()
}

// IsExpired reports whether minio-go must call Retrieve before its next request.
func (p *awsProvider) IsExpired() bool {
	const margin = time.Minute // Credentials are renewed this early, so that they do not expire during a request.
	return !p.latest.HasKeys() || p.latest.CanExpire && time.Until(p.latest.Expires) < margin
}
