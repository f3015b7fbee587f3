package storage

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"golang.org/x/sync/errgroup"
)

type bucket struct {
	client       *minio.Client
	name, prefix string
}

func openS3(path string) (Store, error) {
	name, prefix, _ := strings.Cut(path, "/")
	if strings.ContainsAny(name, "@:") {
		return nil, errors.New("s3:// takes a bucket; set AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY for the rest")
	}
	prefix = strings.Trim(prefix, "/")
	if prefix != "" {
		prefix += "/"
	}
	if err := checkKey(name + "/" + prefix); err != nil {
		return nil, fmt.Errorf("s3://%s is not of the form s3://bucket/prefix", path)
	}
	address := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
	options := &minio.Options{Region: cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")), MaxRetries: 3}
	if address != "" {
		options.Region = cmp.Or(options.Region, "us-east-1")
	}
	endpoint, err := url.Parse(cmp.Or(address, "https://s3.amazonaws.com"))
	if err != nil || endpoint.Host == "" || endpoint.User != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return nil, errors.New("AWS_ENDPOINT_URL must be of the form https://host:port")
	}
	options.Secure = endpoint.Scheme == "https"
	options.Transport, err = transport(options.Secure)
	if err != nil {
		return nil, err
	}
	options.Creds, err = findCredentials()
	if err != nil {
		return nil, err
	}
	client, err := minio.New(endpoint.Host, options)
	return &bucket{client, name, prefix}, err
}

func transport(secure bool) (*http.Transport, error) {
	t, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	t.MaxIdleConnsPerHost = 256
	t.ResponseHeaderTimeout = 30 * time.Second
	if file := os.Getenv("AWS_CA_BUNDLE"); file != "" && secure {
		pem, err := os.ReadFile(file)
		t.TLSClientConfig.RootCAs = x509.NewCertPool()
		if err != nil || !t.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("AWS_CA_BUNDLE: %s is not a readable file of certificates", file)
		}
	}
	return t, nil
}

// findCredentials never falls back to anonymous access, and asks the machine for a role only when told to.
func findCredentials() (*credentials.Credentials, error) {
	if os.Getenv("SIMSWEEP_S3_IAM") == "true" {
		return credentials.NewIAM(""), nil
	}
	for _, c := range []*credentials.Credentials{credentials.NewEnvAWS(), credentials.NewFileAWSCredentials("", "")} {
		if v, err := c.GetWithContext(nil); err == nil && v.AccessKeyID != "" && v.SecretAccessKey != "" {
			return c, nil
		}
	}
	return nil, errors.New("S3 needs credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or SIMSWEEP_S3_IAM=true to use this machine's role")
}

func (b *bucket) String() string { return strings.TrimSuffix("s3://"+b.name+"/"+b.prefix, "/") }

// do runs one request about a key, and explains its failure.
func (b *bucket) do(ctx context.Context, verb, key string, request func(ctx context.Context, object string) error) error {
	if err := checkKey(key); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	err := request(ctx, b.prefix+key)
	var reply minio.ErrorResponse
	errors.As(err, &reply)
	switch status := reply.StatusCode; {
	case err == nil:
		return nil
	case reply.Code == minio.NoSuchKey && verb == "read":
		return fmt.Errorf("%s/%s: %w", b, key, fs.ErrNotExist)
	case status == http.StatusPreconditionFailed:
		return fmt.Errorf("%s/%s: %w", b, key, fs.ErrExist)
	case status == http.StatusUnauthorized, status == http.StatusForbidden, status == http.StatusInsufficientStorage,
		reply.Code == minio.NoSuchBucket, strings.Contains(reply.Code, "Quota"):
		return fmt.Errorf("the store %w to %s %s/%s: %s", ErrRefused, verb, b, key, cmp.Or(reply.Message, reply.Code))
	}
	if inner := (*url.Error)(nil); errors.As(err, &inner) {
		err = inner.Err
	}
	return fmt.Errorf("cannot reach S3 at %s to %s %s/%s: %w", b.client.EndpointURL(), verb, b, key, err)
}

func (b *bucket) Get(ctx context.Context, key string) (data []byte, err error) {
	err = b.do(ctx, "read", key, func(ctx context.Context, object string) error {
		body, info, _, err := minio.Core{Client: b.client}.GetObject(ctx, b.name, object, minio.GetObjectOptions{})
		if err != nil {
			return err
		}
		defer func() { _ = body.Close() }()
		buffer := bytes.NewBuffer(make([]byte, 0, max(info.Size, 0)+bytes.MinRead))
		_, err = io.Copy(buffer, body)
		data = buffer.Bytes()
		return err
	})
	return data, err
}

func (b *bucket) put(ctx context.Context, key string, data []byte, options minio.PutObjectOptions) error {
	options.DisableMultipart = true // which would drop a condition
	return b.do(ctx, "write", key, func(ctx context.Context, object string) error {
		_, err := b.client.PutObject(ctx, b.name, object, bytes.NewReader(data), int64(len(data)), options)
		return err
	})
}

func (b *bucket) Put(ctx context.Context, key string, data []byte) error {
	return b.put(ctx, key, data, minio.PutObjectOptions{})
}

func (b *bucket) Create(ctx context.Context, key string, data []byte) error {
	// Look first, for services that ignore the condition.
	if _, err := b.Get(ctx, key); err == nil {
		return fmt.Errorf("%s/%s: %w", b, key, fs.ErrExist)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var options minio.PutObjectOptions
	options.SetMatchETagExcept("*")
	return b.put(ctx, key, data, options)
}

func (b *bucket) Delete(ctx context.Context, key string) error {
	if !strings.HasSuffix(key, "/") {
		return b.do(ctx, "delete", key, func(ctx context.Context, object string) error {
			return b.client.RemoveObject(ctx, b.name, object, minio.RemoveObjectOptions{})
		})
	}
	objects, err := b.list(ctx, key, true)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for _, o := range objects {
		if !strings.HasSuffix(o.Key, "/") {
			group.Go(func() error { return b.Delete(ctx, o.Key) })
		}
	}
	return cmp.Or(err, group.Wait())
}

func (b *bucket) List(ctx context.Context, prefix string) ([]Object, error) {
	return b.list(ctx, prefix, false)
}

func (b *bucket) list(ctx context.Context, prefix string, recursive bool) (objects []Object, err error) {
	err = b.do(ctx, "list", prefix, func(ctx context.Context, object string) error {
		for o := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: object, Recursive: recursive}) {
			if o.Err != nil {
				return o.Err
			}
			if key := strings.TrimPrefix(o.Key, b.prefix); key != prefix || !strings.HasSuffix(key, "/") && key != "" {
				objects = append(objects, Object{key, o.LastModified})
			}
		}
		return ctx.Err()
	})
	return sorted(objects), err
}
