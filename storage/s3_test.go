//go:build unix

package storage_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

// TestMain sends any request that is not for loopback to a closed port, so that a wrong setting cannot reach Amazon.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"HTTP_PROXY": "http://127.0.0.1:1", "HTTPS_PROXY": "http://127.0.0.1:1", "NO_PROXY": "localhost"} {
		_ = os.Setenv(name, value) // the names are valid
	}
	m.Run()
}

// A mock is an empty bucket on loopback that accepts every write, unless its test answers first.
type mock struct {
	url     string
	mu      sync.Mutex
	written []*http.Request
}

func newMock(t *testing.T, answer func(http.ResponseWriter, *http.Request) (answered bool)) *mock {
	m := new(mock)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.mu.Lock()
		defer m.mu.Unlock()
		switch {
		case answer != nil && answer(w, r):
		case r.Method == http.MethodPut:
			_, _ = io.Copy(io.Discard, r.Body)
			m.written = append(m.written, r)
		default:
			refuse(w, http.StatusNotFound, "NoSuchKey")
		}
	}))
	t.Cleanup(server.Close)
	m.url = server.URL
	for _, v := range os.Environ() {
		if name, _, _ := strings.Cut(v, "="); strings.HasPrefix(name, "AWS_") || name == "SIMSWEEP_S3_IAM" {
			t.Setenv(name, "")
		}
	}
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", os.DevNull)
	t.Setenv("AWS_CONFIG_FILE", os.DevNull)
	t.Setenv("AWS_ENDPOINT_URL", m.url)
	t.Setenv("AWS_ENDPOINT_URL_STS", m.url)
	t.Setenv("AWS_ACCESS_KEY_ID", "key")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "secret")
	return m
}

func refuse(w http.ResponseWriter, status int, code string) bool {
	http.Error(w, fmt.Sprintf("<Error><Code>%s</Code><Message>No.</Message></Error>", code), status)
	return true
}

func TestAWriteGetsPastWhatS3MayAnswer(t *testing.T) {
	for _, c := range []struct {
		code    string
		status  int
		refused func(r *http.Request, before int) bool
	}{
		{"ConditionalRequestConflict", http.StatusConflict, func(_ *http.Request, before int) bool { return before < 2 }},
		{"SlowDown", http.StatusServiceUnavailable, func(_ *http.Request, before int) bool { return before < 5 }},
		{"NotImplemented", http.StatusNotImplemented, func(r *http.Request, _ int) bool { return r.Header.Get("If-None-Match") != "" }},
		// Object Lock
		{"InvalidRequest", http.StatusBadRequest, func(r *http.Request, _ int) bool { return r.Header.Get("Content-Md5") == "" }},
	} {
		t.Run(c.code, func(t *testing.T) {
			writes := 0
			m := newMock(t, func(w http.ResponseWriter, r *http.Request) bool {
				if r.Method != http.MethodPut {
					return false
				}
				writes++
				return c.refused(r, writes-1) && refuse(w, c.status, c.code)
			})
			if err := open(t, "s3://bucket").Create(t.Context(), "claim", []byte("mine")); err != nil || len(m.written) != 1 {
				t.Errorf("%v, with %d writes accepted", err, len(m.written))
			}
		})
	}
}

func TestADenialNamesItsCause(t *testing.T) {
	for _, c := range []struct {
		code   string
		status int
		want   string
	}{
		{"ExpiredToken", http.StatusBadRequest, "has expired"},
		{"PermanentRedirect", http.StatusMovedPermanently, "AWS_REGION=eu-north-1"},
		{"AuthorizationHeaderMalformed", http.StatusBadRequest, "AWS_REGION=eu-north-1"},
		{"InvalidAccessKeyId", http.StatusForbidden, "refused to read"},
	} {
		newMock(t, func(w http.ResponseWriter, _ *http.Request) bool {
			w.Header().Set("X-Amz-Bucket-Region", "eu-north-1")
			return refuse(w, c.status, c.code)
		})
		_, err := open(t, "s3://bucket").Get(t.Context(), "k")
		if !errors.Is(err, storage.ErrDenied) || !errors.Is(err, storage.ErrRefused) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", c.code, err)
		}
	}
}

func TestDeletingAMissingKeySucceedsWhereTheStoreAnswers404(t *testing.T) {
	for code, want := range map[string]error{"NoSuchKey": nil, "NotFound": nil, "NoSuchBucket": storage.ErrDenied} {
		newMock(t, func(w http.ResponseWriter, _ *http.Request) bool { return refuse(w, http.StatusNotFound, code) })
		if err := open(t, "s3://bucket").Delete(t.Context(), "k"); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", code, err, want)
		}
	}
}

// useProfile makes a file of profiles the only source of settings.
func useProfile(t *testing.T, profiles string) (file string) {
	file = filepath.Join(t.TempDir(), "config")
	studytest.Must(t, os.WriteFile(file, []byte(profiles), 0o666))
	t.Setenv("AWS_CONFIG_FILE", file)
	t.Setenv("AWS_PROFILE", "team")
	for _, name := range []string{"AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"} {
		t.Setenv(name, "")
	}
	return file
}

func TestAProfileGivesTheRegionTheRoleAndTheEndpoint(t *testing.T) {
	m := newMock(t, func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodPost || r.FormValue("RoleArn") != "arn:aws:iam::1:role/team" {
			return false
		}
		_, _ = io.WriteString(w, `<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>of-the-role</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
<SessionToken>token</SessionToken><Expiration>2999-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>`)
		return true
	})
	useProfile(t, "[profile me]\naws_access_key_id = mine\naws_secret_access_key = s\n"+
		"[profile team]\nregion = eu-north-1\nrole_arn = arn:aws:iam::1:role/team\nsource_profile = me\nendpoint_url = "+m.url)
	studytest.Must(t, open(t, "s3://bucket").Put(t.Context(), "k", nil))
	header := m.written[0].Header
	if signed := header.Get("Authorization"); !strings.Contains(signed, "=of-the-role/") || !strings.Contains(signed, "/eu-north-1/") || header.Get("X-Amz-Security-Token") != "token" {
		t.Errorf("the write had %v", header)
	}
}

func TestAProfileThatNeedsACodeSaysWhatToDo(t *testing.T) {
	m := newMock(t, nil)
	useProfile(t, "[profile me]\naws_access_key_id = mine\naws_secret_access_key = s\n"+
		"[profile team]\nrole_arn = arn:aws:iam::1:role/team\nsource_profile = me\nmfa_serial = arn:aws:iam::1:mfa/me\nendpoint_url = "+m.url)
	if _, err := storage.Open("s3://bucket"); err == nil || !strings.Contains(err.Error(), "has mfa_serial") {
		t.Error(err)
	}
}

func TestRenewedCredentialsAreUsed(t *testing.T) {
	m := newMock(t, func(w http.ResponseWriter, r *http.Request) bool {
		return strings.Contains(r.Header.Get("Authorization"), "=old/") && refuse(w, http.StatusForbidden, "InvalidAccessKeyId")
	})
	profile := "[profile team]\naws_access_key_id = old\naws_secret_access_key = s\nendpoint_url = " + m.url
	file := useProfile(t, profile)
	s := open(t, "s3://bucket")
	if _, err := s.Get(t.Context(), "k"); !errors.Is(err, storage.ErrDenied) {
		t.Fatal(err)
	}
	studytest.Must(t, os.WriteFile(file, []byte(strings.Replace(profile, "old", "new", 1)), 0o666))
	if _, err := s.Get(t.Context(), "k"); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}

func TestAnEndpointMayHaveAPath(t *testing.T) {
	m := newMock(t, nil)
	t.Setenv("AWS_ENDPOINT_URL", m.url+"/storage/v1/s3/")
	studytest.Must(t, open(t, "s3://bucket").Put(t.Context(), "a b", []byte("content")))
	got := m.written[0]
	if got.URL.Path != "/storage/v1/s3/bucket/a b" || got.ContentLength != int64(len("content")) {
		t.Fatalf("%d bytes were written to %s", got.ContentLength, got.URL)
	}

	// AWS's own signer must agree.
	again, err := http.NewRequestWithContext(t.Context(), got.Method, m.url+got.RequestURI, nil)
	studytest.Must(t, err)
	_, names, _ := strings.Cut(got.Header.Get("Authorization"), "SignedHeaders=")
	names, signature, _ := strings.Cut(names, ", ")
	for name := range strings.SplitSeq(strings.Replace(names, "host;", "", 1), ";") {
		again.Header.Set(name, got.Header.Get(name))
	}
	date, err := time.Parse("20060102T150405Z", got.Header.Get("X-Amz-Date"))
	studytest.Must(t, err)
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	keys := aws.Credentials{AccessKeyID: "key", SecretAccessKey: "secret"}
	studytest.Must(t, signer.SignHTTP(t.Context(), keys, again, got.Header.Get("X-Amz-Content-Sha256"), "s3", "us-east-1", date))
	if want := again.Header.Get("Authorization"); signature == "" || !strings.HasSuffix(want, signature) {
		t.Errorf("it has %s, want %s", signature, want)
	}
}

func TestNowIsTheServersTime(t *testing.T) {
	newMock(t, func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Date", "Sat, 01 Jan 2000 00:00:00 GMT")
		return false
	})
	s := open(t, "s3://bucket")
	studytest.Must(t, s.Put(t.Context(), "k", nil))
	if now := storage.Now(s); now.UTC().Year() != 2000 {
		t.Errorf("it is %s", now)
	}
}

// newCeph returns a bucket that answers as Ceph does for a user who may list only the prefix team/.
// It denies every read of a key that is missing, and of team/secret, which exists.
func newCeph(t *testing.T) (listingIsDown *atomic.Bool) {
	listingIsDown = new(atomic.Bool)
	keys := []string{"team/claim.beat", "team/secret"}
	newMock(t, func(w http.ResponseWriter, r *http.Request) bool {
		key, prefix := strings.TrimPrefix(r.URL.Path, "/bucket/"), r.URL.Query().Get("prefix")
		switch {
		case r.Method == http.MethodPut && strings.HasPrefix(key, "team/"):
			keys = append(keys, key)
			return false
		case strings.HasPrefix(prefix, "team/") && listingIsDown.Load():
			return refuse(w, http.StatusBadGateway, "BadGateway")
		case strings.HasPrefix(prefix, "team/"):
			_, _ = io.WriteString(w, "<ListBucketResult>")
			for _, key := range keys {
				if strings.HasPrefix(key, prefix) {
					_, _ = fmt.Fprintf(w, "<Contents><Key>%s</Key></Contents>", key)
				}
			}
			_, _ = io.WriteString(w, "</ListBucketResult>")
			return true
		case slices.Contains(keys, key) && key != "team/secret":
			w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
			return true
		}
		return refuse(w, http.StatusForbidden, "AccessDenied")
	})
	return listingIsDown
}

func TestAMissingKeyIsToldFromADenialWhereBothAre403(t *testing.T) {
	listingIsDown := newCeph(t)
	ctx, s := t.Context(), open(t, "s3://bucket/team")
	read := func(s storage.Store, key string) error {
		_, err := s.Get(ctx, key)
		return err
	}
	want := func(what string, err, wanted error) {
		t.Helper()
		if !errors.Is(err, wanted) {
			t.Errorf("%s: %v, want %v", what, err, wanted)
		}
	}
	want("reading a missing key", read(s, "claim"), fs.ErrNotExist)
	want("deleting it", s.Delete(ctx, "claim"), nil)
	want("creating it", s.Create(ctx, "claim", nil), nil)
	want("creating it again", s.Create(ctx, "claim", nil), fs.ErrExist)
	want("reading a forbidden key", read(s, "secret"), storage.ErrDenied)
	want("deleting it", s.Delete(ctx, "secret"), storage.ErrDenied)
	want("reading under another prefix", read(open(t, "s3://bucket/others"), "claim"), storage.ErrDenied)

	listingIsDown.Store(true)
	if err := read(s, "missing"); err == nil || errors.Is(err, storage.ErrRefused) || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an outage of the listing is taken for an answer: %v", err)
	}
}
