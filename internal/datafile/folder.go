package datafile

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Spark and others write one table as a folder of Parquet files. Such a folder is packed
// into one archive, so that it can be stored and checked as a single file is.

// folderComment is the zip comment that tells a packed folder from an xlsx workbook, which is a zip archive too.
const folderComment = "a folder of Parquet files"

// packFolder returns an uncompressed zip archive of the Parquet files in a folder and its subfolders. [Load] returns
// that as the content of a path which is a folder.
func packFolder(path string) ([]byte, error) {
	var packed bytes.Buffer
	archive, folder := zip.NewWriter(&packed), os.DirFS(path)
	parts := 0
	err := fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		// A name that begins with a point or an underscore is the writer's bookkeeping, such as _SUCCESS or a checksum.
		isBookkeeping := name != "." && err == nil && strings.ContainsAny(entry.Name()[:1], "._")
		switch {
		case err != nil:
			return err
		case isBookkeeping && entry.IsDir():
			return fs.SkipDir
		case isBookkeeping, entry.IsDir(), !strings.HasSuffix(strings.ToLower(name), ".parquet"):
			return nil
		}
		parts++
		content, err := Load(filepath.Join(path, name))
		if err != nil {
			return err
		}
		if packed.Len()+len(content) > mostBytes {
			return fmt.Errorf("it %w", errTooLarge)
		}
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Store})
		if err == nil {
			_, err = w.Write(content)
		}
		return err
	})
	if err == nil && parts == 0 {
		err = errors.New("it is not a regular file, or a folder of Parquet files")
	}
	if err := cmp.Or(err, archive.SetComment(folderComment), archive.Close()); err != nil {
		return nil, err
	}
	return packed.Bytes(), nil
}

// isPackedFolder reports whether data came from packFolder. A zip archive ends with its comment.
func isPackedFolder(data []byte) bool {
	return bytes.HasPrefix(data, []byte(zipSignature)) && bytes.HasSuffix(data, []byte(folderComment))
}

// openFolder opens a packed folder as one sheet. The sheet gives the rows of each file in turn, under the first
// file's heading.
func openFolder(data []byte, o Options) (*sheet, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil || len(archive.File) == 0 {
		return nil, errors.New("cannot be read as a folder of Parquet files")
	}
	waiting := archive.File
	current, err := openPart(waiting[0], o)
	if err != nil {
		return nil, err
	}
	whole := *current
	o.Columns = whole.columns // the later files must have the columns that were taken from the first
	// The rows are numbered on through all the files, below a heading that counts as row 1. A cell's kinds say what its
	// text does not show, such as that the file stores it as a number.
	joined := row{line: 1, cells: make([]string, len(whole.header)), kinds: make([]trait, len(whole.header))}
	places := placesAmong(current.header, whole.header)
	whole.next = func() (row, error) {
		next, err := current.next()
		// At the end of a file, go on to the next file that has a row.
		for errors.Is(err, io.EOF) && len(waiting) > 1 {
			waiting = waiting[1:]
			current, err = openPart(waiting[0], o)
			if err == nil {
				places = placesAmong(current.header, whole.header)
				next, err = current.next()
			}
		}
		if err != nil {
			return row{}, err
		}
		joined.line++
		for at, own := range places {
			joined.cells[at], joined.kinds[at] = "", 0
			if own >= 0 {
				joined.cells[at], joined.kinds[at] = next.cells[own], next.kinds[own]
			}
		}
		return joined, nil
	}
	return &whole, nil
}

// placesAmong returns the position of each heading in one file's header, or −1 if the file lacks it.
// The files of a folder may order their columns differently. Names are compared without letter case, and with spaces,
// hyphens and underscores alike.
func placesAmong(header, headings []string) (places []int) {
	for _, heading := range headings {
		places = append(places, slices.IndexFunc(header, func(own string) bool { return Fold(own) == Fold(heading) }))
	}
	return places
}

// openPart opens one Parquet file of a packed folder.
func openPart(file *zip.File, o Options) (*sheet, error) {
	r, err := file.Open()
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(r, mostBytes))
	if err != nil {
		return nil, err
	}
	s, err := openParquet(content, o)
	if err != nil {
		return nil, fmt.Errorf("has a file %s that %w", file.Name, err)
	}
	return s, nil
}
