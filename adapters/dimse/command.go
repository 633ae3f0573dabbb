package dimse

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// Command fields (PS3.7 §E.1). A response is its request with the top bit set.
const (
	cStore   = 0x0001
	cGet     = 0x0010
	cFind    = 0x0020
	cMove    = 0x0021
	cEcho    = 0x0030
	cCancel  = 0x0FFF
	response = 0x8000
)

// Elements of group 0000.
const (
	elemGroupLength     = 0x0000
	elemClass           = 0x0002
	elemField           = 0x0100
	elemMessageID       = 0x0110
	elemRespondingTo    = 0x0120
	elemMoveDestination = 0x0600
	elemPriority        = 0x0700
	elemDataSetType     = 0x0800
	elemStatus          = 0x0900
	elemErrorComment    = 0x0902
	elemInstance        = 0x1000
	elemFailed          = 0x1022
	elemMoveOriginator  = 0x1030
	elemMoveID          = 0x1031

	noDataSet       = 0x0101
	maxCommentChars = 64
	maxCommandBytes = 64 << 10
)

// command is a DIMSE-C command set, which is always implicit VR little endian
// (PS3.7 §6.3.1).
type command struct {
	field uint16
	// id is the Message ID, or in a response the ID that it answers.
	id         uint16
	class      string
	instance   string
	hasDataSet bool

	status  status
	comment string
	// failed counts a retrieval's failed sub-operations.
	failed uint16

	moveDestination string
	// moveOriginator and moveID name the C-MOVE that caused a C-STORE.
	moveOriginator string
	moveID         uint16
}

func parseCommand(b []byte) (command, error) {
	var c command
	dataSetType := uint16(noDataSet)
	hasStatus := false
	for len(b) > 0 {
		if len(b) < 8 || uint64(binary.LittleEndian.Uint32(b[4:])) > uint64(len(b)-8) {
			return c, fmt.Errorf("%w: a command is cut short", errProtocol)
		}
		group, element := binary.LittleEndian.Uint16(b), binary.LittleEndian.Uint16(b[2:])
		value := b[8:][:binary.LittleEndian.Uint32(b[4:])]
		b = b[8+len(value):]
		if group != 0 {
			continue
		}
		if text := c.textField(element); text != nil {
			*text = strings.Trim(string(value), " \x00")
		} else if number := c.numberField(element, &dataSetType); number != nil && len(value) == 2 {
			*number = binary.LittleEndian.Uint16(value)
			hasStatus = hasStatus || element == elemStatus
		}
	}
	c.hasDataSet = dataSetType != noDataSet
	switch {
	case c.field == 0:
		return c, fmt.Errorf("%w: a command without a Command Field", errProtocol)
	case c.field&response != 0 && !hasStatus: // which would otherwise read as Success
		return c, fmt.Errorf("%w: a response without a status", errProtocol)
	}
	return c, nil
}

func (c *command) textField(element uint16) *string {
	switch element {
	case elemClass:
		return &c.class
	case elemInstance:
		return &c.instance
	case elemErrorComment:
		return &c.comment
	case elemMoveDestination:
		return &c.moveDestination
	case elemMoveOriginator:
		return &c.moveOriginator
	}
	return nil
}

func (c *command) numberField(element uint16, dataSetType *uint16) *uint16 {
	switch element {
	case elemField:
		return &c.field
	case elemMessageID, elemRespondingTo:
		return &c.id
	case elemDataSetType:
		return dataSetType
	case elemStatus:
		return (*uint16)(&c.status)
	case elemFailed:
		return &c.failed
	case elemMoveID:
		return &c.moveID
	}
	return nil
}

func (c command) marshal() []byte {
	b := make([]byte, 0, 256)
	header := func(element uint16, length int) {
		b = binary.LittleEndian.AppendUint16(append(b, 0, 0), element)
		b = binary.LittleEndian.AppendUint32(b, uint32(length))
	}
	number := func(element, value uint16) {
		header(element, 2)
		b = binary.LittleEndian.AppendUint16(b, value)
	}
	text := func(element uint16, value string, pad byte) {
		if value == "" {
			return
		}
		header(element, len(value)+len(value)%2)
		if b = append(b, value...); len(value)%2 == 1 {
			b = append(b, pad)
		}
	}
	isResponse := c.field&response != 0

	header(elemGroupLength, 4)
	b = append(b, 0, 0, 0, 0)
	text(elemClass, c.class, 0)
	number(elemField, c.field)
	if isResponse {
		number(elemRespondingTo, c.id)
	} else {
		number(elemMessageID, c.id)
	}
	text(elemMoveDestination, c.moveDestination, ' ')
	if !isResponse && c.field != cEcho {
		number(elemPriority, 0) // medium
	}
	if c.hasDataSet {
		number(elemDataSetType, 0)
	} else {
		number(elemDataSetType, noDataSet)
	}
	if isResponse {
		number(elemStatus, uint16(c.status))
	}
	text(elemErrorComment, errorComment(c.comment), ' ')
	text(elemInstance, c.instance, 0)
	binary.LittleEndian.PutUint32(b[8:], uint32(len(b)-12))
	return b
}

// answer returns the response to a request.
func (c command) answer(s status, comment string) command {
	return command{field: c.field | response, id: c.id, class: c.class, instance: c.instance, status: s, comment: comment}
}

// errorComment fits any text to VR LO in the default character set. Some
// toolkits cannot decode a longer one, and then lose the whole response.
func errorComment(s string) string {
	s = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == '\\' {
			return '?'
		}
		return r
	}, s)
	return s[:min(len(s), maxCommentChars)]
}
