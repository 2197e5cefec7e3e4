// Tells PostgreSQL's JSON operator `?` from a `?` placeholder. The operator stands between two operands, which a
// placeholder never does.
import { isSignificant, type Token } from "../scanner.ts";

const wordsOf = (list: string): Set<string> => new Set(list.split(" "));

/** Reserved words, and so never an operand. */
const KEYWORDS = wordsOf(
  "ALL AND AS ASC ASYMMETRIC BOTH CASE COLLATE DEFAULT DESC DISTINCT ELSE FOR FROM GROUP HAVING ILIKE IN IS LEADING " +
    "LIKE LIMIT NOT OFFSET ON OR ORDER PLACING RETURNING SELECT SIMILAR SYMMETRIC THEN TO TRAILING UNION USING " +
    "VARIADIC WHEN WHERE",
);
/** These can precede a value, as in `FETCH FIRST ? ROWS`, but can also name a column. */
const SOMETIMES_KEYWORDS = wordsOf(
  "BETWEEN BY CONTENT DOCUMENT ESCAPE FIRST GROUPS NEXT PASSING RANGE REF RETURN ROWS VALUE VERSION ZONE",
);

/** Changes the kind of each `?` that is the operator. */
export function markJsonOperators(all: readonly Token[]): void {
  const tokens = all.filter(isSignificant);
  for (const [at, token] of tokens.entries()) {
    const [left, right] = [tokens[at - 1], tokens[at + 1]];
    if (token.text !== "?" || !left || !right) continue;
    const word = left.kind === "word" && tokens[at - 2]?.text !== "." ? left.text.toUpperCase() : "";
    const endsOperand = isValue(left) || /^[)\]]$/.test(left.text) || (isName(left) && !KEYWORDS.has(word));
    const startsName = right.text === "(" || (isName(right) && !KEYWORDS.has(right.text.toUpperCase()));
    if (endsOperand && (isValue(right) || (startsName && !SOMETIMES_KEYWORDS.has(word))))
      token.kind = "other";
  }
}

function isValue({ kind }: Token): boolean {
  return kind === "string" || kind === "body" || kind === "hole" || kind === "placeholder";
}

function isName({ kind }: Token): boolean {
  return kind === "word" || kind === "name";
}
