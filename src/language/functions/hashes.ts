import { randomUuid } from "../../platform/uuid.ts";
import { recalled } from "../context/outside.ts";
import { ArgumentError } from "../errors.ts";
import { bytesOf } from "../values/text.ts";
import type { Value } from "../values/values.ts";
import { type Builtins, contextual, pure, stringOf, wrongType } from "./builtin.ts";

const HMAC_ALGORITHMS = ["sha256", "sha384", "sha512", "sha1", "md5"];

// Importing node:crypto would slow the start of every agent.
const crypto = (): typeof import("node:crypto") => process.getBuiltinModule("node:crypto");

/** Nil is refused: a missing value would otherwise hash as empty text, and match every other missing value. */
function contentOf(value: Value): Buffer {
  return value === null ? wrongType("text or bytes", value) : bytesOf(value);
}

function hmac(algorithm: Value, key: Value, value: Value): string {
  const name = stringOf(algorithm).toLowerCase().replace("-", "");
  if (!HMAC_ALGORITHMS.includes(name)) {
    throw new ArgumentError(`the first argument must be one of ${HMAC_ALGORITHMS.join(", ")}`);
  }
  const secret = bytesOf(key);
  // An unset variable reads as "", with which anyone could sign.
  if (secret.length === 0) throw new ArgumentError("the key is empty");
  return crypto().createHmac(name, secret).update(contentOf(value)).digest("hex");
}

export const HASH_FUNCTIONS: Builtins = {
  sha256: pure(1, 1, (value) => crypto().createHash("sha256").update(contentOf(value)).digest("hex")),
  hmac: pure(3, 3, hmac),
  uuid: contextual(0, 0, (scope) => recalled(scope, "uuid", randomUuid)),
};
