package runner

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Base R cannot read JSON, and the R runner must work without any package. So this file writes a batch as R code.

// translateToR translates a batch from valid JSON into an R expression, which the runner evaluates.
//
// An array whose items are single values of one type becomes a vector, c(…). Any other array becomes a list(…),
// because a vector would convert its items to one type. An object becomes a list with names.
func translateToR(batch []byte) []byte {
	decoder := json.NewDecoder(bytes.NewReader(batch))
	decoder.UseNumber()
	// The batch as a whole is not within the parameters, and its type does not matter.
	expression, _ := appendRValue(nil, decoder, false)
	return expression
}

// An rType is the type of a value in R, as far as it decides what can share a vector.
type rType int

const (
	rOther rType = iota // NULL, a vector or a list, none of which can be an item of a vector
	rNumber
	rLogical
	rText
)

// appendRValue translates the decoder's next value. InParameters tells that it is part of the user's parameters, whose
// numbers must arrive to the last bit. Other numbers are passed on as they are written.
func appendRValue(dst []byte, decoder *json.Decoder, inParameters bool) ([]byte, rType) {
	token, _ := decoder.Token() // The JSON is valid.
	switch token := token.(type) {
	case json.Number:
		if inParameters {
			return appendExactRNumber(dst, token), rNumber
		}
		return append(dst, token...), rNumber
	case bool:
		return append(dst, strings.ToUpper(strconv.FormatBool(token))...), rLogical
	case string:
		return appendRText(dst, token), rText
	case json.Delim:
		return appendRCollection(dst, decoder, token == '{', inParameters), rOther
	}
	return append(dst, "NULL"...), rOther
}

// appendRCollection translates the rest of an object or an array, whose opening bracket the decoder has read.
func appendRCollection(dst []byte, decoder *json.Decoder, isObject, inParameters bool) []byte {
	var items []byte
	commonType := rOther
	for i := 0; decoder.More(); i++ {
		if i > 0 {
			items = append(items, ',')
		}
		name := ""
		if isObject {
			token, _ := decoder.Token()
			name = token.(string)
			items = append(appendRText(items, name), '=')
		}
		var itemType rType
		items, itemType = appendRValue(items, decoder, inParameters || name == "parameters")
		if i == 0 {
			commonType = itemType
		} else if itemType != commonType {
			commonType = rOther
		}
	}
	_, _ = decoder.Token() // This is the closing bracket.
	if !isObject && commonType != rOther {
		return fmt.Appendf(dst, "c(%s)", items)
	}
	return fmt.Appendf(dst, "list(%s)", items)
}

// appendExactRNumber writes a number so that it arrives unchanged. R misreads the last bit of many a decimal that is
// long or has a large exponent, but it reads hexadecimal exactly. A short decimal stays as it is, so that it equals
// the same literal in the user's R code.
func appendExactRNumber(dst []byte, number json.Number) []byte {
	const longestDecimal = 15 // characters
	v, err := number.Float64()
	if err != nil { // It is too large, and stands for an infinity.
		return append(dst, number...)
	}
	if decimal := strconv.AppendFloat(nil, v, 'f', -1, 64); len(decimal) <= longestDecimal {
		return append(dst, decimal...)
	}
	return strconv.AppendFloat(dst, v, 'x', -1, 64)
}

// appendRText writes a string literal. R evaluates the line, and no text of a study may become code. So everything
// but ASCII letters and digits is escaped.
func appendRText(dst []byte, s string) []byte {
	dst = append(dst, '"')
	for _, r := range s {
		if r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
			dst = append(dst, byte(r))
		} else {
			dst = fmt.Appendf(dst, `\U{%x}`, r)
		}
	}
	return append(dst, '"')
}
