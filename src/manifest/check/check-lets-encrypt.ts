// Checks the values of `settings.letsEncrypt` that are written out. The agent checks its templates as it starts.
import { LETS_ENCRYPT_READERS, NO_DOMAIN } from "../../plan/lets-encrypt.ts";
import { UserError } from "../../platform/errors.ts";
import type { Reporter } from "../reporter.ts";
import { entryAt, itemsOf, type Node, nodeAt, scalarAt, textAt } from "../source/node.ts";

export function checkLetsEncrypt(settings: Node, report: Reporter): void {
  const { key, value: block } = entryAt(settings, "letsEncrypt") ?? {};
  if (block?.kind !== "map") return;
  const names = [nodeAt(block, "domain"), ...itemsOf(nodeAt(block, "domains"))];
  if (!names.some((name) => textAt(name)?.trim())) report.error(key, NO_DOMAIN.message, NO_DOMAIN.hint);
  for (const [field, read] of Object.entries(LETS_ENCRYPT_READERS)) {
    for (const node of field === "domain" ? names : [nodeAt(block, field)]) {
      const text = textAt(node)?.trim();
      try {
        if (text && !text.includes("{{")) read(text);
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        report.error(node, error.message, error.hint);
      }
    }
  }
  if (scalarAt(block, "staging")?.value === true && textAt(block, "directoryUrl"))
    report.warn(nodeAt(block, "staging"), "staging has no effect with directoryUrl");
}
