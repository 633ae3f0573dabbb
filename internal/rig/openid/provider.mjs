// Runs oidc-provider on loopback. The one argument is the settings of openid.go, as JSON.
/* global process */
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

/** @type {{Tools: string, Port: number, ReturnURL: string, InIDToken: boolean, People: Record<string, object>}} */
const settings = JSON.parse(process.argv[2]);
const library = createRequire(settings.Tools + "/").resolve("oidc-provider");
const { default: Provider } = await import(pathToFileURL(library).href);

const provider = new Provider(`http://127.0.0.1:${settings.Port}`, {
  clients: [{
    client_id: "carepacs",
    client_secret: "test-secret",
    redirect_uris: [settings.ReturnURL],
    grant_types: ["authorization_code", "client_credentials"],
  }],
  claims: { profile: ["name", "family_name", "given_name", "preferred_username", "upn", "unique_name", "groups", "hasgroups"], email: ["email"] },
  conformIdTokenClaims: !settings.InIDToken,
  cookies: { keys: ["test"] },
  features: { devInteractions: { enabled: false }, clientCredentials: { enabled: true }, introspection: { enabled: true }, revocation: { enabled: true } },
  findAccount: (/** @type {unknown} */ _, /** @type {string} */ sub) => ({ accountId: sub, claims: () => ({ ...settings.People[sub], sub }) }),
});

// The person named by login_hint signs in and consents at once. Anyone else is refused.
const answer = provider.callback();
createServer(async (request, response) => {
  if (!request.url?.startsWith("/interaction/")) {
    return answer(request, response);
  }
  const { params } = await provider.interactionDetails(request, response);
  const accountId = params.login_hint;
  if (!settings.People[accountId]) {
    return provider.interactionFinished(request, response, { error: "access_denied", error_description: "not assigned to this application" });
  }
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  return provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}).listen(settings.Port, "127.0.0.1");
