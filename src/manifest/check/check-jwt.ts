// Checks `auth.jwt` as far as is possible before its templates are evaluated. The rest is checked when the agent
// starts.
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import type { Reporter } from "../reporter.ts";
import { entryAt, type Node, nodeAt, textAt } from "../source/node.ts";

export function checkJwt(auth: Node | undefined, report: Reporter): void {
  const jwt = entryAt(auth, "jwt");
  if (jwt?.value.kind !== "map") return;
  const sources = ["jwksUrl", "key"].filter((name) => nodeAt(jwt.value, name));
  const hint = "Give the address of the issuer's public keys, or the one key that checks its tokens.";
  const isFixed = (name: string): boolean => !hasTemplate(textAt(jwt.value, name) ?? "");
  if (sources.length === 0) report.error(jwt.key, 'jwt needs the key "jwksUrl" or "key"', hint);
  else if (sources.filter(isFixed).length === 2)
    report.error(jwt.key, 'jwt takes "jwksUrl" or "key", but not both', hint);
}
