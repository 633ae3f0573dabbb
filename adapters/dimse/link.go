package dimse

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"carepacs/adapters/dimse/pdu"
	"carepacs/core/archive"
)

// An exchange is one operation. It is given the first accepted context of the first class proposed.
type exchange func(*association, accepted) error

// A link is an association that this node has opened.
type link struct {
	*association
	timed *timeoutConn
	on    accepted
}

// call runs an exchange in a new association.
func (c *Client) call(ctx context.Context, proposed []pdu.Context, providerRoles []string, run exchange) error {
	c.kept.release() // some archives allow a caller only one at a time
	l, err := c.open(ctx, proposed, providerRoles)
	if err == nil {
		err = l.run(ctx, run)
		l.end(err)
	}
	return c.wrapError(ctx, err)
}

func (c *Client) wrapError(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s at %s: %w", c.CalledAETitle, c.Address, cmp.Or(ctx.Err(), err))
}

func (c *Client) open(ctx context.Context, proposed []pdu.Context, providerRoles []string) (*link, error) {
	raw, err := (&net.Dialer{Timeout: negotiationTimeout}).DialContext(ctx, "tcp", c.Address)
	if err != nil {
		return nil, err
	}
	l := &link{timed: newTimeoutConn(raw)}
	if l.association = newAssociation(l.timed); c.TLS != nil {
		l.association = newAssociation(tls.Client(l.timed, c.TLS))
	}
	idle := cmp.Or(c.IdleTimeout, defaultIdleTimeout)
	l.timed.limitTo(min(negotiationTimeout, idle))
	if err := l.run(ctx, func(a *association, _ accepted) error { return c.associate(a, proposed, providerRoles) }); err != nil {
		_ = l.conn.Close()
		return nil, err
	}
	l.timed.timeout = idle
	class := proposed[0].Class
	i := slices.IndexFunc(l.contexts, func(c accepted) bool { return c.class == class })
	if i < 0 {
		l.end(nil)
		return nil, fmt.Errorf("%w: SOP class %s is %w by the peer in any transfer syntax offered", archive.ErrRefused, class, archive.ErrUnsupported)
	}
	l.on = l.contexts[i]
	return l, nil
}

// run runs an exchange, and closes the connection if ctx ends meanwhile.
func (l *link) run(ctx context.Context, run exchange) error {
	defer context.AfterFunc(ctx, func() { _ = l.timed.Close() })()
	return run(l.association, l.on)
}

// end releases the association, or aborts it after an error that may have left
// a message half sent or half read. It ignores errors, because the operation's
// outcome is already known.
func (l *link) end(outcome error) {
	l.timed.limitTo(time.Second)
	if outcome != nil && !errors.Is(outcome, archive.ErrRefused) {
		_ = l.writeEmpty(pdu.Abort)
	} else if l.writeEmpty(pdu.ReleaseRQ) == nil {
		_, _ = l.in.Next()
	}
	_ = l.conn.Close()
}

// keptLink holds the association of the last C-FIND, if that is still open.
type keptLink struct{ *link }

func (k *keptLink) release() {
	if k != nil && k.link != nil {
		k.end(nil)
		k.link = nil
	}
}

// KeepingAssociation returns a client whose consecutive C-FINDs share one
// association, until release is called. That client is not safe for concurrent
// use.
func (c *Client) KeepingAssociation() (client *Client, release func()) {
	keeping := *c
	keeping.kept = new(keptLink)
	return &keeping, keeping.kept.release
}

// callKeeping is like call, but reuses the kept association if this client has
// one. The exchange may run twice, since the peer may have closed that
// association.
func (c *Client) callKeeping(ctx context.Context, proposed []pdu.Context, run exchange) (err error) {
	k := c.kept
	if k == nil {
		return c.call(ctx, proposed, nil, run)
	}
	reused := k.link != nil
	if !reused {
		if k.link, err = c.open(ctx, proposed, nil); err != nil {
			return c.wrapError(ctx, err)
		}
	}
	if err = k.run(ctx, run); err == nil {
		return nil
	}
	k.end(err)
	if k.link = nil; reused && !errors.Is(err, archive.ErrIncomplete) {
		return c.callKeeping(ctx, proposed, run)
	}
	return c.wrapError(ctx, err)
}
