import type { VNode } from "preact";
import type { Session } from "../use-overview.js";

export function TokenForm({ reason, hasToken, setToken }: Session & { readonly reason: string }): VNode {
  return (
    <form
      class="card token"
      onSubmit={(event) => {
        event.preventDefault();
        setToken((new FormData(event.currentTarget).get("token") as string).trim());
      }}
    >
      <h2>{hasToken ? "That token was refused" : "This cluster is guarded"}</h2>
      {/* That a token is needed goes without saying. Any other reason may be one that no token mends. */}
      {!reason.startsWith("a token is needed") && (
        <p role="alert">
          The router says: <bdi>{reason}</bdi>
        </p>
      )}
      <label for="token">A token that may read every namespace</label>
      {/* A header can carry nothing but printable ASCII. */}
      <input id="token" name="token" type="password" pattern=" *[!-~]+ *" autocomplete="off" required />
      <button>Open the console</button>
      <small>It stays in this tab, and is sent only to this router.</small>
    </form>
  );
}
