//go:build unix

package storage_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

func open(t *testing.T, location string) storage.Store {
	s, err := storage.Open(location)
	studytest.Must(t, err)
	return s
}

func startS3(t *testing.T) *devcluster.Cluster {
	c := devcluster.ForTest(t)
	studytest.Must(t, c.S3.Start(t.Context()))
	for _, v := range append(c.Env(), "AWS_ENDPOINT_URL_S3=", "AWS_SESSION_TOKEN=", "SIMSWEEP_S3_IAM=", "AWS_PROFILE=",
		"AWS_SHARED_CREDENTIALS_FILE="+os.DevNull, "AWS_CONFIG_FILE="+os.DevNull) {
		name, value, _ := strings.Cut(v, "=")
		t.Setenv(name, value)
	}
	return c
}

// conformance is what every store must do.
var conformance = map[string]func(*testing.T, storage.Store){
	"reads-what-was-written": func(t *testing.T, s storage.Store) {
		for _, want := range [][]byte{[]byte("one"), {}, bytes.Repeat([]byte{0, 255, 10}, 7<<20), []byte("two")} {
			studytest.Must(t, s.Put(t.Context(), "a/b c+é", want))
			if got, err := s.Get(t.Context(), "a/b c+é"); err != nil || !bytes.Equal(got, want) {
				t.Errorf("got %d bytes and %v, want %d bytes", len(got), err, len(want))
			}
		}
	},
	"streams-what-was-written":            streamsWhatWasWritten,
	"keeps-an-object-if-its-stream-fails": keepsAnObjectIfItsStreamFails,
	"tells-a-missing-object": func(t *testing.T, s storage.Store) {
		if _, err := s.Get(t.Context(), "a/b"); !errors.Is(err, fs.ErrNotExist) {
			t.Error(err)
		}
		studytest.Must(t, errors.Join(s.Delete(t.Context(), "a/b"), s.Delete(t.Context(), "a/")))
		listed(t, s, "a/")
	},
	"lists-one-level-in-order": func(t *testing.T, s storage.Store) {
		for _, key := range []string{"s/b", "s/a.2", "s/a.1", "s/d/e", "s2/a", "top"} {
			studytest.Must(t, s.Put(t.Context(), key, nil))
		}
		listed(t, s, "", "s/", "s2/", "top")
		listed(t, s, "s/", "s/a.1", "s/a.2", "s/b", "s/d/")
		listed(t, s, "s/a.", "s/a.1", "s/a.2")
		studytest.Must(t, s.Delete(t.Context(), "s/"))
		listed(t, s, "s/")
		listed(t, s, "s2/", "s2/a")
	},
	"lists-past-one-page": func(t *testing.T, s storage.Store) {
		var keys []string
		for i := range 1010 {
			keys = append(keys, fmt.Sprintf("many/%04d", i))
			studytest.Must(t, s.Put(t.Context(), keys[i], nil))
		}
		listed(t, s, "many/", keys...)
	},
	"creates-once": func(t *testing.T, s storage.Store) {
		var wins atomic.Int32
		var all sync.WaitGroup
		for range 8 {
			all.Go(func() {
				if err := s.Create(t.Context(), "claim", []byte("mine")); err == nil {
					wins.Add(1)
				} else if !errors.Is(err, fs.ErrExist) {
					t.Error(err)
				}
			})
		}
		all.Wait()
		if wins.Load() != 1 {
			t.Errorf("%d creations succeeded", wins.Load())
		}
	},
	"writes-atomically": func(t *testing.T, s storage.Store) {
		var all sync.WaitGroup
		for writer := range 4 {
			all.Go(func() {
				for range 20 {
					err := s.Put(t.Context(), "k", bytes.Repeat([]byte{byte(writer)}, 100_000))
					if got, reading := s.Get(t.Context(), "k"); err != nil || reading != nil || bytes.Count(got, got[:1]) != 100_000 {
						t.Errorf("a torn or failed write: %v, %v", err, reading)
					}
				}
			})
		}
		all.Wait()
	},
	"stays-inside": func(t *testing.T, s storage.Store) {
		for _, key := range []string{"../x", "a/../../x", "/x", `a\..\x`, "a//b", "."} {
			_, reading := s.Get(t.Context(), key)
			_, listing := s.List(t.Context(), key)
			for _, err := range []error{reading, listing, s.Put(t.Context(), key, nil), s.Create(t.Context(), key, nil), s.Delete(t.Context(), key)} {
				if !errors.Is(err, storage.ErrRefused) {
					t.Errorf("%s: %v", key, err)
				}
			}
		}
	},
}

func listed(t *testing.T, s storage.Store, prefix string, want ...string) {
	t.Helper()
	objects, err := s.List(t.Context(), prefix)
	if !slices.EqualFunc(objects, want, func(o storage.Object, key string) bool { return o.Key == key }) || err != nil {
		t.Errorf("under %q: %.300v and %v, want %.300q", prefix, objects, err, want)
	}
}

func TestConformance(t *testing.T) {
	startS3(t)
	for name, test := range conformance {
		t.Run("folder/"+name, func(t *testing.T) { test(t, open(t, t.TempDir()+"/new")) })
		t.Run("s3/"+name, func(t *testing.T) { test(t, open(t, "s3://"+devcluster.Bucket+"/"+name)) })
	}
}

func TestAnOutageIsNoRefusal(t *testing.T) {
	c := startS3(t)
	s := open(t, "s3://"+devcluster.Bucket)
	c.S3.Kill()
	if _, err := s.Get(t.Context(), "k"); err == nil || errors.Is(err, storage.ErrRefused) || errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}

func TestARoleIsAskedForOnlyWhenWanted(t *testing.T) {
	startS3(t)
	var asked atomic.Int32
	role := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		_, _ = fmt.Fprintf(w, `{"AccessKeyId": %q, "SecretAccessKey": %q, "Expiration": %q}`, devcluster.AccessKey, devcluster.SecretKey, time.Now().Add(time.Hour).Format(time.RFC3339))
	}))
	defer role.Close()
	for _, name := range []string{"AWS_ACCESS_KEY_ID", "AWS_ACCESS_KEY", "AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"} {
		t.Setenv(name, "")
	}
	t.Setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", role.URL)
	if _, err := storage.Open("s3://" + devcluster.Bucket); err == nil || !strings.Contains(err.Error(), "S3 needs credentials") || asked.Load() > 0 {
		t.Errorf("without credentials: %v", err)
	}
	t.Setenv("SIMSWEEP_S3_IAM", "true")
	studytest.Must(t, open(t, "s3://"+devcluster.Bucket).Put(t.Context(), "k", nil))
	if asked.Load() == 0 {
		t.Error("the role was not asked for")
	}
}
