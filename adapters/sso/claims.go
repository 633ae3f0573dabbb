package sso

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"carepacs/core/access"
)

func textOf(claims map[string]any, name string) string {
	value, _ := claims[name].(string)
	return strings.Join(strings.Fields(value), " ")
}

// loginNames lists a person's account names, best first. ADFS gives only the last two (MS-OIDCE §2.2.3.1).
func loginNames(claims map[string]any) []string {
	return []string{textOf(claims, "preferred_username"), textOf(claims, "email"), textOf(claims, "upn"), textOf(claims, "unique_name")}
}

// personName returns the person's own name, or nothing.
func (p *Provider) personName(claims map[string]any) string {
	family := ""
	if textOf(claims, "family_name") != "" {
		family = strings.TrimSuffix(textOf(claims, "family_name")+"^"+textOf(claims, "given_name"), "^")
	}
	return firstReadable(claims, textOf(claims, p.NameClaim), family, textOf(claims, "name"))
}

// reportName returns the name that a signed report gives, or nothing.
func (p *Provider) reportName(claims map[string]any) string {
	login := firstReadable(claims, loginNames(claims)...)
	// A DICOM name cannot hold the backslash of DOMAIN\account.
	return cmp.Or(p.personName(claims), login[strings.LastIndex(login, `\`)+1:])
}

// firstReadable returns the first name that means something to a reader. It
// skips numbers, UUIDs, and a long subject, which some providers repeat in
// place of a name that they lack.
func firstReadable(claims map[string]any, names ...string) string {
	uuid := regexp.MustCompile(`(?i)^\{?[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}`)
	for _, name := range names {
		opaqueSubject := name == textOf(claims, "sub") && len(name) >= 20 && !strings.ContainsAny(name, "@. ")
		if strings.ContainsFunc(name, unicode.IsLetter) && !uuid.MatchString(name) && !opaqueSubject {
			return name
		}
	}
	return ""
}

func (p *Provider) user(claims map[string]any) access.User {
	u := access.User{Name: cmp.Or(cmp.Or(loginNames(claims)...), textOf(claims, "sub"))}
	u.FullName = cmp.Or(p.reportName(claims), u.Name)
	groups, _ := groupsAt(claims, p.GroupsClaim)
	for _, role := range access.Roles() {
		if slices.ContainsFunc(p.Groups[role], func(group string) bool { return slices.Contains(groups, any(group)) }) {
			u.Roles = append(u.Roles, role)
		}
	}
	return u
}

// checkClaims returns an [access.ClaimsError] if the provider did not send the
// groups, or did not send a reviewer's name.
func (p *Provider) checkClaims(u access.User, claims map[string]any) error {
	cause := ""
	switch _, hasGroups := groupsAt(claims, p.GroupsClaim); {
	case !hasGroups && groupsLeftOut(claims, p.GroupsClaim):
		cause = "the provider left your groups out, because you are in too many. " +
			"An administrator must have it send only the groups that are assigned to carepacs, or use application roles"
	case !hasGroups:
		cause = fmt.Sprintf("the provider sent no groups for you in the claim %q. You may be in none; "+
			"otherwise an administrator must check auth.oidc.groups_claim and auth.oidc.scopes", p.GroupsClaim)
	case u.Has(access.Reviewer) && p.reportName(claims) == "":
		cause = "the provider sent no name for you, and a signed report must name a person. " +
			"An administrator must have it send the claim name, or set auth.oidc.name_claim"
	default:
		return nil
	}
	return &access.ClaimsError{Cause: cause}
}

// groupsLeftOut reports whether the provider says that the groups must be
// fetched elsewhere, as Entra ID does past 200 of them (OpenID Connect Core
// §5.6.2).
func groupsLeftOut(claims map[string]any, name string) bool {
	elsewhere, _ := claims["_claim_names"].(map[string]any)
	return elsewhere[name] != nil || claims["hasgroups"] == true
}

// groupsAt returns the groups in a claim, whose name may have dots for nested
// claims. It tries the whole name first, since some providers' claims are URLs.
// A single group may come as a string.
func groupsAt(claims map[string]any, name string) (groups []any, found bool) {
	switch value := claims[name].(type) {
	case []any:
		return value, true
	case string:
		return []any{value}, true
	}
	outer, inner, _ := strings.Cut(name, ".")
	if nested, ok := claims[outer].(map[string]any); ok {
		return groupsAt(nested, inner)
	}
	return nil, false
}
