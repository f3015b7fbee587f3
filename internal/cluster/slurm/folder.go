package slurm

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/text"
)

// A pool and its jobs share a folder, which only the user can read. This file has both sides' use of it.
//
//	job.sh          the script of every job
//	settings.json   the environment variables that must not pass through Slurm; see environment.go
//	N.log           all that job N has printed
//	N.ready         what the worker of job N has, once it has reached the cluster
//	N.progress      a sign that this worker has made progress since the pool last took the sign away
//	N.cutoff        a sign that it was stopped with a task in hand
//	N.ended         a sign that it has ended
//
// Slurm's controller serves a whole site, and must be asked seldom. The files N.ready and N.ended tell the pool when it
// is worth asking.

// A folder is the absolute path of a pool's folder.
type folder string

func (f folder) script() string         { return filepath.Join(string(f), "job.sh") }
func (f folder) settings() string       { return filepath.Join(string(f), "settings.json") }
func (f folder) log(id string) string   { return filepath.Join(string(f), id+".log") }
func (f folder) ready(id string) string { return filepath.Join(string(f), id+".ready") }

// A sign is the extension of an empty file by which a job's worker tells its pool something.
type sign string

const progressSign, cutOffSign, endSign sign = ".progress", ".cutoff", ".ended"

func (f folder) sign(id string, s sign) string { return filepath.Join(string(f), id+string(s)) }

// JobFlag is the hidden flag by which a job's script names the folder to its worker.
const JobFlag = "slurm-folder"

// prepare writes the jobs' script and their settings. Worker is the command line that starts a worker.
func (f folder) prepare(worker []string, settings map[string]string) error {
	var words []string
	for _, word := range append(worker, "--"+JobFlag+"="+string(f)) {
		words = append(words, "'"+strings.ReplaceAll(word, "'", `'\''`)+"'")
	}
	// With exec, the worker is the job's own process. It gets the job's signals, and its exit status is the job's.
	script := "#!/bin/sh\nexec " + strings.Join(words, " ") + "\n"
	// A variable's value may be any bytes, which JSON would not keep in a string.
	values := map[string][]byte{}
	for name, value := range settings {
		values[name] = []byte(value)
	}
	content, err := json.Marshal(values)
	return errors.Join(err, os.WriteFile(f.settings(), content, 0o600), os.WriteFile(f.script(), []byte(script), 0o600))
}

// reportOf returns what a job's worker has, or nil if that worker has not reached the cluster.
func (f folder) reportOf(id string) capacity.Amounts {
	content, _ := os.ReadFile(f.ready(id))
	// A report that is still being written lacks its newline.
	list, isWhole := strings.CutSuffix(string(content), "\n")
	has, err := capacity.Parse(list)
	if !isWhole || err != nil {
		return nil
	}
	return has
}

// take reports whether a job's worker has given a sign since the last call.
func (f folder) take(id string, s sign) bool { return os.Remove(f.sign(id, s)) == nil }

// endOfLog returns the last lines of a job's log, with the worker's JSON put into words.
func (f folder) endOfLog(id string) (lines []string, _ error) {
	const mostLines, longestLine = 6, 600
	content, err := os.ReadFile(f.log(id))
	for line := range strings.Lines(string(content)) {
		var entry struct{ Msg, Error string }
		if json.Unmarshal([]byte(line), &entry) == nil && entry.Msg != "" {
			line = strings.TrimSuffix(entry.Msg+": "+entry.Error, ": ")
		}
		if line = strings.Join(strings.Fields(line), " "); line != "" {
			lines = append(lines, text.Clip(secret.Mask(line), longestLine))
		}
	}
	return lines[max(len(lines)-mostLines, 0):], err
}

// A Job is the worker's side of a pool's folder.
type Job struct {
	folder folder
	id     string
}

// EnterJob is for a worker that a pool has started. It adds the pool's settings to this process's environment.
func EnterJob(path string) (*Job, error) {
	j := &Job{folder: folder(path), id: os.Getenv("SLURM_JOB_ID")}
	content, err := os.ReadFile(j.folder.settings())
	if err != nil {
		return nil, fmt.Errorf("this node cannot read the job's settings, or the command that wrote them has ended: %w",
			err)
	}
	var values map[string][]byte
	err = json.Unmarshal(content, &values)
	for name, value := range values {
		err = errors.Join(err, os.Setenv(name, string(value)))
	}
	return j, err
}

// ReportReady tells the pool that the worker has reached the cluster, and what it has.
func (j *Job) ReportReady(has capacity.Amounts) error {
	return os.WriteFile(j.folder.ready(j.id), []byte(has.String()+"\n"), 0o600)
}

// give gives the pool a sign. A worker that cannot do so goes on with its work all the same.
func (j *Job) give(s sign) { _ = os.WriteFile(j.folder.sign(j.id, s), nil, 0o600) }

// ReportCutOff tells the pool that the worker has been stopped with a task in hand.
func (j *Job) ReportCutOff() { j.give(cutOffSign) }

// ReportEnd tells the pool that the worker is ending, which it would otherwise learn a little later from Slurm.
func (j *Job) ReportEnd() { j.give(endSign) }

// ReportProgress tells the pool from time to time that a count has grown, and for a last time when stop is called.
func (j *Job) ReportProgress(count func() int64) (stop func()) {
	// A thousand jobs that write a file this often are no load on a shared file system.
	const reportEvery = 15 * time.Second
	stopping := make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		var reported int64
		for isLast := false; !isLast; {
			select {
			case <-stopping:
				isLast = true
			case <-time.After(reportEvery):
			}
			if now := count(); now > reported {
				j.give(progressSign)
				reported = now
			}
		}
	})
	return func() {
		close(stopping)
		reporter.Wait()
	}
}
