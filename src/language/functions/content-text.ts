// The text of an argument that may be bytes, for `decodeText()` and `fromCSV()`.
import { isKnownCharset } from "../../platform/content/decode-text.ts";
import { ArgumentError } from "../errors.ts";
import type { Scope } from "../scope.ts";
import { contentText } from "../values/decode-content.ts";
import { asBytes } from "../values/text.ts";
import type { Value } from "../values/values.ts";
import { stringOf } from "./builtin.ts";

/** `example` shows how the calling function is given a charset. */
export function textOfArgument({ run }: Scope, content: Value, named: Value, example: string): string {
  const charset = named === null || named === "" ? undefined : stringOf(named);
  if (charset && !isKnownCharset(charset))
    throw new ArgumentError(
      "the charset is unknown. Use a name such as utf-8, windows-1252, gbk or shift_jis",
    );
  const bytes = asBytes(content);
  if (bytes) {
    const warnings: string[] = [];
    const decoded = contentText(bytes.buffer, bytes.origin, {
      charset,
      warn: (warning) => warnings.push(warning),
    });
    // The callers refuse content with a NUL as not being text, so advice on its encoding would mislead.
    if (!decoded.includes("\0"))
      for (const warning of warnings)
        run.warn(
          `${bytes.origin.name || "Some content"} ${warning}. To declare its encoding, write ${example}.`,
        );
    return decoded;
  }
  const text = stringOf(content);
  // The charset would have no effect on text that has been decoded, perhaps by a wrong guess.
  if (charset && /\P{ASCII}/u.test(text))
    throw new ArgumentError(
      "a charset applies to bytes, and this is text already. Read the file with file(path, 'bytes')",
    );
  return text;
}
