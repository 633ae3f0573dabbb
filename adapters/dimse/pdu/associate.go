package pdu

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// Associate is the body of an A-ASSOCIATE-RQ or -AC (PS3.8 §9.3.2, §9.3.3).
type Associate struct {
	Version            uint16
	CalledAETitle      string
	CallingAETitle     string
	ApplicationContext string
	Contexts           []Context
	// MaxLength is the longest Data PDU that its sender takes; 0 is no limit.
	MaxLength          uint32
	ImplementationUID  string
	ImplementationName string
	// ProviderRoles are the classes for which the requester is the SCP, as
	// C-GET needs (PS3.7 §D.3.3.4).
	ProviderRoles []string
}

// Context is a presentation context. A request gives Class and Syntaxes, and an
// answer Result and one syntax.
type Context struct {
	ID       byte
	Class    string
	Syntaxes []string
	Result   Result
}

// Result answers a proposed context.
type Result byte

// The results that this node gives.
const (
	Accepted             Result = 0
	ClassNotSupported    Result = 3
	SyntaxesNotSupported Result = 4
)

// MaxContexts is how many odd IDs fit in a byte.
const MaxContexts = 128

const (
	itemApplication        = 0x10
	itemProposedContext    = 0x20
	itemAnsweredContext    = 0x21
	itemClass              = 0x30
	itemSyntax             = 0x40
	itemUser               = 0x50
	itemMaxLength          = 0x51
	itemImplementationUID  = 0x52
	itemRole               = 0x54
	itemImplementationName = 0x55

	fixedBytes = 68
)

// ParseAssociate reads the body of a request or of its acceptance. Items that
// it does not know, such as user identity, are skipped.
func ParseAssociate(body []byte) (Associate, error) {
	if len(body) < fixedBytes {
		return Associate{}, fmt.Errorf("%w: an A-ASSOCIATE of only %d bytes", ErrMalformed, len(body))
	}
	a := Associate{Version: binary.BigEndian.Uint16(body), CalledAETitle: text(body[4:20]), CallingAETitle: text(body[20:36])}
	err := eachItem(body[fixedBytes:], func(kind byte, value []byte) error {
		switch kind {
		case itemApplication:
			a.ApplicationContext = text(value)
		case itemProposedContext, itemAnsweredContext:
			return a.parseContext(kind, value)
		case itemUser:
			return eachItem(value, a.parseUserItem)
		}
		return nil
	})
	return a, err
}

func (a *Associate) parseContext(kind byte, value []byte) error {
	if len(value) < 4 {
		return fmt.Errorf("%w: a presentation context of only %d bytes", ErrMalformed, len(value))
	}
	if len(a.Contexts) == MaxContexts {
		return fmt.Errorf("%w: more than %d presentation contexts", ErrMalformed, MaxContexts)
	}
	c := Context{ID: value[0]}
	for _, earlier := range a.Contexts {
		if earlier.ID == c.ID {
			return fmt.Errorf("%w: two presentation contexts with ID %d", ErrMalformed, c.ID)
		}
	}
	if kind == itemAnsweredContext {
		c.Result = Result(value[2])
	}
	err := eachItem(value[4:], func(kind byte, value []byte) error {
		switch kind {
		case itemClass:
			c.Class = text(value)
		case itemSyntax:
			c.Syntaxes = append(c.Syntaxes, text(value))
		}
		return nil
	})
	a.Contexts = append(a.Contexts, c)
	return err
}

func (a *Associate) parseUserItem(kind byte, value []byte) error {
	switch kind {
	case itemMaxLength:
		if len(value) != 4 {
			return fmt.Errorf("%w: a maximum length of %d bytes", ErrMalformed, len(value))
		}
		a.MaxLength = binary.BigEndian.Uint32(value)
	case itemImplementationUID:
		a.ImplementationUID = text(value)
	case itemImplementationName:
		a.ImplementationName = text(value)
	case itemRole:
		if n := len(value); n > 4 && value[n-1] == 1 {
			a.ProviderRoles = append(a.ProviderRoles, text(value[2:n-2]))
		}
	}
	return nil
}

func eachItem(b []byte, each func(kind byte, value []byte) error) error {
	for len(b) > 0 {
		if len(b) < 4 || len(b) < 4+int(binary.BigEndian.Uint16(b[2:])) {
			return fmt.Errorf("%w: item 0x%02X runs past its end", ErrMalformed, b[0])
		}
		end := 4 + int(binary.BigEndian.Uint16(b[2:]))
		if err := each(b[0], b[4:end]); err != nil {
			return err
		}
		b = b[end:]
	}
	return nil
}

// text trims the padding from a value. Some senders pad UIDs too.
func text(b []byte) string { return strings.Trim(string(b), " \x00") }

// Marshal returns the body of a PDU of type AssociateRQ or AssociateAC.
func (a Associate) Marshal(kind Type) []byte {
	b := make([]byte, fixedBytes, 1024)
	binary.BigEndian.PutUint16(b, a.Version)
	copy(b[4:36], strings.Repeat(" ", 32))
	copy(b[4:20], a.CalledAETitle)
	copy(b[20:36], a.CallingAETitle)
	b = appendItem(b, itemApplication, a.ApplicationContext)
	for _, c := range a.Contexts {
		item, value := byte(itemAnsweredContext), []byte{c.ID, 0, byte(c.Result), 0}
		if kind == AssociateRQ {
			item, value = itemProposedContext, appendItem(value, itemClass, c.Class)
		}
		for _, syntax := range c.Syntaxes {
			value = appendItem(value, itemSyntax, syntax)
		}
		b = appendItem(b, item, value)
	}
	user := appendItem(nil, itemMaxLength, binary.BigEndian.AppendUint32(nil, a.MaxLength))
	user = appendItem(user, itemImplementationUID, a.ImplementationUID)
	for _, class := range a.ProviderRoles {
		role := append(binary.BigEndian.AppendUint16(nil, uint16(len(class))), class...)
		user = appendItem(user, itemRole, append(role, 0, 1))
	}
	if a.ImplementationName != "" {
		user = appendItem(user, itemImplementationName, a.ImplementationName)
	}
	return appendItem(b, itemUser, user)
}

func appendItem[T string | []byte](b []byte, kind byte, value T) []byte {
	return append(binary.BigEndian.AppendUint16(append(b, kind, 0), uint16(len(value))), value...)
}
