package password

import "testing"

func TestMatches(t *testing.T) {
	h := NewHasher()
	hash, err := h.Hash(t.Context(), "caf\u00e9 au lait")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		password, hash   string
		matches, damaged bool
	}{
		{"cafe\u0301 au lait", hash, true, false}, {"cafe au lait", hash, false, false}, {"", "", false, false},
		{"x", hash[:len(hash)-43], false, true}, {"x", "$argon2id$v=19$m=8,t=0,p=0$c29tZXNhbHQ$c29tZXNhbHRzb21lc2FsdA", false, true},
	} {
		if matches, err := h.Matches(t.Context(), c.password, c.hash); matches != c.matches || (err != nil) != c.damaged {
			t.Errorf("%q against %q gives %v, %v", c.password, c.hash, matches, err)
		}
	}
}
