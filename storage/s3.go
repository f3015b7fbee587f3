package storage

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/internal/stall"
)

// This file is the store in S3. aws.go finds its settings, transport.go carries its requests, and s3stream.go adds
// large objects.

// A bucket is a [Store] in S3, or in another service that speaks its protocol. The requests are made with minio-go.
// This type adds what a long study needs on top: it repeats requests that stall or meet a passing failure, it tells an
// outage from a refusal, and it evens out the differences between services.
type bucket struct {
	client       *minio.Client
	transport    *transport
	name, prefix string // The prefix comes before every key. It is empty or ends in a slash.
	// alias, unless it is empty, stands for s3://bucket/prefix in messages.
	alias string
	// unconditional is set once the server has said that it has no conditional writes.
	unconditional atomic.Bool
}

// openS3 returns the store at "bucket/prefix". It reads the user's settings for AWS, but makes no request.
func openS3(path string) (Store, error) {
	name, prefix, _ := strings.Cut(path, "/")
	// The user has probably written keys or a host into the address. The error does not repeat it, as it may be secret.
	if strings.ContainsAny(name, "@:") {
		return nil, errors.New("s3:// takes a bucket; " +
			"set AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY for the rest")
	}
	prefix = strings.Trim(prefix, "/")
	if prefix != "" {
		prefix += "/"
	}
	if err := checkKey(name + "/" + prefix); err != nil {
		return nil, fmt.Errorf("s3://%s is not of the form s3://bucket/prefix", path)
	}
	settings, err := findAWSSettings()
	if err != nil {
		return nil, err
	}
	if settings.endpoint != "" {
		// Only Amazon's own service is asked for a bucket's region. Any other endpoint gets a default.
		settings.region = cmp.Or(settings.region, usualRegion)
	}
	endpoint, err := url.Parse(cmp.Or(settings.endpoint, "https://s3.amazonaws.com"))
	if err != nil || !isPlainHTTP(endpoint) {
		return nil, errors.New("AWS_ENDPOINT_URL must be of the form https://host:port")
	}
	return newBucket(name, prefix, endpoint, settings)
}

// newBucket returns the store under a prefix of a bucket, at an endpoint that has been checked.
func newBucket(name, prefix string, endpoint *url.URL, settings awsSettings) (_ *bucket, err error) {
	b := &bucket{name: name, prefix: prefix}
	b.transport, err = newTransport(endpoint, settings)
	if err != nil {
		return nil, err
	}
	b.client, err = minio.New(endpoint.Host, &minio.Options{
		Region: settings.region, Secure: endpoint.Scheme == "https", Creds: settings.credentials,
		Transport: b.transport, MaxRetries: 3,
	})
	return b, err
}

// isPlainHTTP reports whether a URL is an HTTP or HTTPS address with a host, and with no user or password.
func isPlainHTTP(u *url.URL) bool {
	return u.Host != "" && u.User == nil && (u.Scheme == "http" || u.Scheme == "https")
}

func (b *bucket) String() string {
	return cmp.Or(b.alias, strings.TrimSuffix("s3://"+b.name+"/"+b.prefix, "/"))
}

// now returns the time on the server's clock, going by the date of its latest reply. [Now] uses it, so that the ages of
// objects do not depend on this machine's clock.
func (b *bucket) now() time.Time { return time.Now().Add(time.Duration(b.transport.ahead.Load())) }

// A request that makes no progress is given up and made again. Each attempt has twice the patience of the one before,
// so a lost reply costs a few seconds, and a server that is merely slow still gets to answer.
const (
	firstPatience   = 5 * time.Second
	longestPatience = 20 * time.Second
)

// A request does something to the object or prefix with the given full name. It may be made more than once.
type request func(ctx context.Context, object string) error

// do makes a request about a key, and repeats it while it fails in a way that soon passes.
// Verb says what the request does, for the message of an error.
func (b *bucket) do(ctx context.Context, verb, key string, r request) error {
	return b.doSlow(ctx, verb, key, 0, r)
}

// doSlow is [bucket.do] for a request on which the server may rightly work in silence for some further time.
func (b *bucket) doSlow(ctx context.Context, verb, key string, further time.Duration, r request) error {
	if err := checkKey(key); err != nil {
		return err
	}
	passing := func(err error) bool { return isBusyReply(err) || isCutShort(err) }
	err := retry(ctx, passing, func() error { return b.outlastStalls(ctx, verb, key, further, r) })
	if err == nil {
		return nil
	}
	err = b.explain(verb, key, err)
	if errors.Is(err, ErrDenied) {
		b.transport.settings.credentials.Expire() // The next request fetches them anew, in case they were renewed.
	}
	return err
}

// outlastStalls makes a request until an attempt does not stall, or patience has run out. It reports each stall.
func (b *bucket) outlastStalls(ctx context.Context, verb, key string, further time.Duration, r request) error {
	for patience := firstPatience; ; patience *= 2 {
		// The watchdog ends the request with errNoProgress once it has been silent for that long.
		err := withWatchdog(ctx, patience+further, func(ctx context.Context) error { return r(ctx, b.prefix+key) })
		if !errors.Is(err, errNoProgress) {
			return err
		}
		stalled := &stall.Error{Service: b.service(), Request: fmt.Sprintf("%s %s/%s", verb, b, key), Silence: patience}
		// This lets the study's status show the stall, even if the next attempt succeeds.
		stall.Report(ctx, stalled)
		// Whatever cut this connection off, such as a firewall that forgot it, may have cut off the idle ones too.
		b.transport.next.CloseIdleConnections()
		if patience >= longestPatience {
			return stalled
		}
	}
}

// service names the server in errors.
func (b *bucket) service() string {
	return fmt.Sprintf("S3 at %s%s", b.client.EndpointURL(), b.transport.path)
}

// isCutShort reports whether the connection broke during the body of a reply.
// If it breaks before the reply, minio-go itself tries again.
func isCutShort(err error) bool {
	if _, beforeReply := errors.AsType[*url.Error](err); beforeReply {
		return false
	}
	_, broken := errors.AsType[*net.OpError](err)
	return broken || errors.Is(err, io.ErrUnexpectedEOF)
}

// isBusyReply reports whether the server is overloaded, or met two conditional writes at once.
func isBusyReply(err error) bool {
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	busy := []int{
		http.StatusConflict, http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusServiceUnavailable,
	}
	return slices.Contains(busy, reply.StatusCode)
}

// isMissingKey reports whether the server has the bucket, and no such object in it.
func isMissingKey(err error) bool {
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	return reply.StatusCode == http.StatusNotFound && reply.Code != minio.NoSuchBucket
}

// explain turns the failure of a request into an error of the store, with advice where there is some. The error matches
// [fs.ErrNotExist] or [fs.ErrExist] as [Store] promises, and [ErrRefused] or [ErrDenied] if waiting will not help.
// Any other error is taken for an outage.
func (b *bucket) explain(verb, key string, err error) error {
	if _, stalled := errors.AsType[*stall.Error](err); stalled {
		return err
	}
	if cause, ok := errors.AsType[credentialsError](err); ok {
		return fmt.Errorf("credentials for %s were %w: %s", b, ErrDenied, cause.Error())
	}
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	refusal := func(kind error, why string) error {
		return fmt.Errorf("the store %w to %s %s/%s: %s", kind, verb, b, key, why)
	}
	switch status := reply.StatusCode; {
	case reply.Code == minio.NoSuchKey && verb == "read":
		return fmt.Errorf("%s/%s: %w", b, key, fs.ErrNotExist)
	case status == http.StatusPreconditionFailed:
		return fmt.Errorf("%s/%s: %w", b, key, fs.ErrExist)
	case status == http.StatusNotImplemented:
		return fmt.Errorf("%w (%w)", refusal(ErrRefused, reply.Error()), errors.ErrUnsupported)
	case status == http.StatusInsufficientStorage, strings.Contains(reply.Code, "Quota"):
		return refusal(ErrRefused, reply.Error())
	case strings.HasPrefix(reply.Code, "ExpiredToken"),
		reply.Code == "InvalidToken", reply.Code == "TokenRefreshRequired":
		return refusal(ErrDenied,
			fmt.Sprintf("the session token has expired or is not valid (%s); renew the credentials", reply.Code))
	case status == http.StatusMovedPermanently,
		reply.Code == minio.AuthorizationHeaderMalformed, reply.Code == minio.InvalidRegion:
		if reply.Region == "" {
			return refusal(ErrDenied, "the bucket is in another region; set AWS_REGION to it")
		}
		return refusal(ErrDenied, fmt.Sprintf("the bucket is in the region %s; set AWS_REGION=%[1]s", reply.Region))
	case reply.Code == minio.SignatureDoesNotMatch:
		return refusal(ErrWrongKey, reply.Error())
	case status == http.StatusUnauthorized, status == http.StatusForbidden, reply.Code == minio.NoSuchBucket:
		return refusal(ErrDenied, reply.Error())
	}
	if inner, ok := errors.AsType[*url.Error](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("cannot reach %s to %s %s/%s: %w", b.service(), verb, b, key, err)
}

func (b *bucket) Get(ctx context.Context, key string) (data []byte, err error) {
	err = b.do(ctx, "read", key, b.unmasking(func(ctx context.Context, object string) error {
		body, info, _, err := minio.Core{Client: b.client}.GetObject(ctx, b.name, object, minio.GetObjectOptions{})
		if err != nil {
			return err
		}
		defer func() { _ = body.Close() }()
		// The spare room lets the buffer meet the end of the body without growing. A size of -1 means that it is
		// unknown.
		buffer := bytes.NewBuffer(make([]byte, 0, max(info.Size, 0)+bytes.MinRead))
		_, err = io.Copy(buffer, body)
		data = buffer.Bytes()
		return err
	}))
	return data, err
}

// unmasking wraps a request so that it tells a missing key from a denial. Under a policy that lets a user list only
// some prefix, the S3 server Ceph answers "access denied" for a key that does not exist. So after a denial, the wrapper
// lists that key to see whether it exists.
func (b *bucket) unmasking(r request) request {
	return func(ctx context.Context, object string) error {
		err := r(ctx, object)
		if reply, _ := errors.AsType[minio.ErrorResponse](err); reply.Code != minio.AccessDenied {
			return err
		}
		exists, listErr := b.isListed(ctx, object)
		reply, _ := errors.AsType[minio.ErrorResponse](listErr)
		switch {
		case reply.StatusCode == http.StatusForbidden: // Listing is denied too, so the denial stands.
			return err
		case listErr != nil: // An outage must not be taken for a denial, which would stop the study.
			return listErr
		case !exists:
			return minio.ErrorResponse{StatusCode: http.StatusNotFound, Code: minio.NoSuchKey}
		}
		// Either the denial is true, or the object was written between the two requests.
		return r(ctx, object)
	}
}

// isListed reports whether a listing has the object with the given full name.
func (b *bucket) isListed(ctx context.Context, object string) (bool, error) {
	for entry := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: object}) {
		if entry.Err != nil || entry.Key == object {
			return entry.Err == nil, entry.Err
		}
	}
	return false, ctx.Err()
}

// put writes an object in one request. Only Create passes any options.
func (b *bucket) put(ctx context.Context, key string, data []byte, options minio.PutObjectOptions) error {
	// An upload in several parts would drop the condition that Create sets.
	options.DisableMultipart = true
	// A bucket with Object Lock accepts no write without a checksum.
	options.SendContentMd5 = true
	// If the endpoint has a path, our transport signs each request again. It cannot do so for a body signed in chunks.
	options.DisableContentSha256 = b.transport.path != ""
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
	if !b.unconditional.Load() {
		var options minio.PutObjectOptions
		options.SetMatchETagExcept("*") // This is the header "If-None-Match: *".
		if err := b.put(ctx, key, data, options); !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
		b.unconditional.Store(true)
	}
	return b.Put(ctx, key, data)
}

func (b *bucket) Delete(ctx context.Context, key string) error {
	if !strings.HasSuffix(key, "/") {
		remove := b.unmasking(func(ctx context.Context, object string) error {
			return b.client.RemoveObject(ctx, b.name, object, minio.RemoveObjectOptions{})
		})
		return b.do(ctx, "delete", key, func(ctx context.Context, object string) error {
			err := remove(ctx, object)
			if isMissingKey(err) { // Amazon's S3 counts this as a success, but Google's does not.
				return nil
			}
			return err
		})
	}
	// The key names a folder. S3 has no folders, so every object with that prefix is deleted.
	const parallelDeletions = 16
	objects, err := b.list(ctx, key, true)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelDeletions)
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

// list is [Store.List]. With recursive, it returns the objects in folders at any depth, in place of the folders.
func (b *bucket) list(ctx context.Context, prefix string, recursive bool) (objects []Object, err error) {
	err = b.do(ctx, "list", prefix, func(ctx context.Context, object string) error {
		objects = nil // An earlier attempt may have got a part of the listing.
		options := minio.ListObjectsOptions{Prefix: object, Recursive: recursive}
		for o := range b.client.ListObjectsIter(ctx, b.name, options) {
			if o.Err != nil {
				return o.Err
			}
			key := strings.TrimPrefix(o.Key, b.prefix)
			// A bucket may have an object that stands for the listed folder itself.
			// That is not one of the folder's entries.
			isFolderItself := key == prefix && (key == "" || strings.HasSuffix(key, "/"))
			if !isFolderItself {
				objects = append(objects, Object{Key: key, Modified: o.LastModified})
			}
		}
		return ctx.Err()
	})
	return sorted(objects), err
}
