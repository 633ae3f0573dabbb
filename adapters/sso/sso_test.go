package sso

import (
	"encoding/json"
	"fmt"
	"testing"

	"carepacs/core/access"
)

func TestClaimsBecomeAUser(t *testing.T) {
	for _, c := range []struct{ groupsClaim, claims, want string }{
		{"groups", `{"sub": "1", "preferred_username": "one", "family_name": "Family", "given_name": "Given", "groups": ["it", 7, {}, "rad"]}`, "{one Family^Given [reviewer admin]}"},
		{"realm_access.roles", `{"sub": "1", "email": "one@example.org", "name": "A\nName", "realm_access": {"roles": ["rad"]}}`, "{one@example.org A Name [reviewer]}"},
		{"https://example.org/groups", `{"sub": "1", "https://example.org/groups": "it"}`, "{1 1 [admin]}"},
		{"groups", `{"sub": "1", "upn": "one@example.org", "unique_name": "SITE\\one"}`, "{one@example.org one@example.org []}"},
		{"groups", `{"sub": "1", "unique_name": "SITE\\one"}`, `{SITE\one one []}`},
		{"groups", `{"sub": "1", "preferred_username": "3f2504e0-4f89-11d3-9a0c-0305e82c3301", "email": "one@example.org"}`,
			"{3f2504e0-4f89-11d3-9a0c-0305e82c3301 one@example.org []}"},
		{"groups", `{"sub": "1", "roles": ["rad"], "groups": ["RAD", "radio"]}`, "{1 1 []}"},
	} {
		var claims map[string]any
		if err := json.Unmarshal([]byte(c.claims), &claims); err != nil {
			t.Fatal(err)
		}
		p := Provider{GroupsClaim: c.groupsClaim, Groups: map[access.Role][]string{access.Reviewer: {"rad"}, access.Admin: {"it"}}}
		if got := fmt.Sprint(p.user(claims)); got != c.want {
			t.Errorf("%s gives %s, want %s", c.claims, got, c.want)
		}
	}
}
