package storage

import (
	"bytes"
	"context"
	"crypto/md5" //nolint:gosec // S3 takes this checksum against damage on the way, and no secret rests on it.
	"encoding/base64"
	"errors"
	"io"
	"time"

	"github.com/minio/minio-go/v7"
)

// A large object goes to and from S3 in parts, each of which is a request of its own. So only one part is in memory,
// a request that fails repeats only that part, and a caller who is slow between two parts is not taken for a stall.

// partSize is the size of each part but the last. S3 allows 10,000 parts, so an object may have about 80 GB.
const partSize = 8 << 20

// readPart replaces the buffer's content with the next part of a stream, and reports whether that is the last one.
func readPart(buffer *bytes.Buffer, content io.Reader) (isLast bool, _ error) {
	// A buffer that grew by itself would end up twice as large as a part. But most objects are far smaller than one.
	const small = 64 << 10
	buffer.Reset()
	if n, err := buffer.ReadFrom(io.LimitReader(content, small)); n < small || err != nil {
		return true, err
	}
	buffer.Grow(partSize - small + bytes.MinRead)
	_, err := buffer.ReadFrom(io.LimitReader(content, partSize-small))
	return buffer.Len() < partSize, err
}

// PutStream implements [Store]. It serves objects that may be too large for memory, such as a simulation's restart
// files.
func (b *bucket) PutStream(ctx context.Context, key string, content io.Reader) error {
	var part bytes.Buffer
	isLast, err := readPart(&part, content)
	if err != nil {
		return err
	}
	// An object of one part needs no upload in parts.
	if isLast {
		return b.Put(ctx, key, part.Bytes())
	}

	u := &upload{bucket: b, core: minio.Core{Client: b.client}, key: key}
	// The method do repeats a request whose failure will soon pass, and gives it the object's full name. The verb is
	// for the message of an error.
	err = b.do(ctx, "write", key, func(ctx context.Context, object string) (err error) {
		u.id, err = u.core.NewMultipartUpload(ctx, b.name, object, minio.PutObjectOptions{})
		return err
	})
	if err != nil {
		return err
	}
	if err := u.send(ctx, &part, content); err != nil {
		u.abort(ctx)
		return err
	}
	return nil
}

// An upload is an object that is being written in parts. No reader sees it until it is complete.
type upload struct {
	bucket  *bucket
	core    minio.Core
	key, id string
	parts   []minio.CompletePart
}

// send sends the part that is in the buffer and then the rest of the content, and completes the object.
func (u *upload) send(ctx context.Context, part *bytes.Buffer, rest io.Reader) error {
	for part.Len() > 0 {
		if err := u.sendPart(ctx, part.Bytes()); err != nil {
			return err
		}
		if _, err := readPart(part, rest); err != nil {
			return err
		}
	}
	// Some servers copy all the parts into one file now, and are silent until they have. So the request gets as much
	// more time as that takes at the slowest rate that is expected.
	joining := time.Duration(len(u.parts)) * (partSize / slowestCommit) * time.Second
	return u.bucket.doSlow(ctx, "write", u.key, joining, func(ctx context.Context, object string) error {
		_, err := u.core.CompleteMultipartUpload(ctx, u.bucket.name, object, u.id, u.parts, minio.PutObjectOptions{})
		return err
	})
}

func (u *upload) sendPart(ctx context.Context, data []byte) error {
	sum := md5.Sum(data) //nolint:gosec // See the import.
	// The reasons for these options are those of [bucket.put].
	options := minio.PutObjectPartOptions{
		Md5Base64:            base64.StdEncoding.EncodeToString(sum[:]),
		DisableContentSha256: u.bucket.transport.path != "",
	}
	number := len(u.parts) + 1
	return u.bucket.do(ctx, "write", u.key, func(ctx context.Context, object string) error {
		body, size := bytes.NewReader(data), int64(len(data))
		sent, err := u.core.PutObjectPart(ctx, u.bucket.name, object, u.id, number, body, size, options)
		if err == nil {
			u.parts = append(u.parts, minio.CompletePart{PartNumber: number, ETag: sent.ETag})
		}
		return err
	})
}

// abort has the server drop the parts, even if ctx has ended. If that fails they only take up room.
func (u *upload) abort(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = u.bucket.do(ctx, "delete", u.key, func(ctx context.Context, object string) error {
		return u.core.AbortMultipartUpload(ctx, u.bucket.name, object, u.id)
	})
}

// GetStream implements [Store]. The first part is fetched at once, so that a missing object is reported here.
func (b *bucket) GetStream(ctx context.Context, key string) (io.ReadCloser, error) {
	d := &download{ctx: ctx, bucket: b, key: key}
	if err := d.fetch(); err != nil {
		return nil, err
	}
	return d, nil
}

// A download reads an object part by part.
type download struct {
	ctx    context.Context
	bucket *bucket
	key    string

	part          bytes.Buffer // what has been fetched and not yet read
	fetched, size int64
	version       string // the ETag of the first reply, or "" before that
}

var errReplaced = errors.New("the object was replaced while it was read")

// fetch gets the next part. The first request names no range, since a range is an error for an empty object, and
// since its reply then tells the whole size. Only a part of that reply is read.
func (d *download) fetch() error {
	b, isFirst := d.bucket, d.fetched == 0
	var info minio.ObjectInfo
	// Unmasking tells a missing object from a denial, which some servers give for both.
	err := b.do(d.ctx, "read", d.key, b.unmasking(func(ctx context.Context, object string) error {
		var options minio.GetObjectOptions
		if !isFirst {
			if err := options.SetRange(d.fetched, min(d.fetched+partSize, d.size)-1); err != nil {
				return err
			}
		}
		body, found, _, err := minio.Core{Client: b.client}.GetObject(ctx, b.name, object, options)
		if err != nil {
			return err
		}
		defer func() { _ = body.Close() }()
		info = found
		_, err = readPart(&d.part, body)
		return err
	}))
	if isFirst {
		d.size, d.version = info.Size, info.ETag
	}
	// Parts of two versions of the object must never be joined.
	if err == nil && info.ETag != d.version {
		err = b.explain("read", d.key, errReplaced)
	}
	if err != nil {
		d.part.Reset()
		return err
	}
	d.fetched += int64(d.part.Len())
	return nil
}

func (d *download) Read(p []byte) (int, error) {
	if d.part.Len() == 0 && d.fetched < d.size {
		if err := d.fetch(); err != nil {
			return 0, err
		}
	}
	return d.part.Read(p)
}

// Close implements [io.Closer]. No request is open between two reads.
func (*download) Close() error { return nil }
