// Proves from a statement's bytecode that it is short: each instruction runs at most once, and none does more than a
// lookup in a B-tree or a pass over one value. A read or a write of one row by a unique key is such a statement.
import type { Cell, SqliteDatabase } from "./driver.pack.ts";

/** A row of EXPLAIN. */
type Instruction = [
  address: bigint,
  opcode: string,
  p1: bigint,
  p2: bigint,
  p3: bigint,
  p4: Cell,
  p5: bigint,
];

const MOST_INSTRUCTIONS = 1000;
// Only what is listed passes. Loops, sorters, subroutines, triggers, virtual tables and count(*) are left out.
const PLAIN = new Set(
  `Init Once Halt HaltIfNull Noop Explain Transaction TableLock OpenRead OpenWrite Close ResultRow
  Variable Integer Int64 Real String String8 Blob Null SoftNull Copy SCopy IntCopy Move
  Add AddImm Subtract Multiply Divide Remainder Concat BitAnd BitOr BitNot And Or Not MemMax
  Eq Ne Lt Le Gt Ge If IfNot IsNull NotNull IsTrue ZeroOrNull DecrJumpZero FkIfZero
  Affinity RealAffinity Cast MustBeInt TypeCheck CollSeq
  SeekRowid SeekGE IdxGT NotExists NoConflict Found NotFound DeferredSeek FinishSeek NullRow IfNullRow
  Column Rowid IdxRowid NewRowid MakeRecord Insert IdxInsert Delete IdxDelete`.split(/\s+/),
);
// The time that each takes is in proportion to its arguments. That is not so for LIKE, replace() or randomblob().
const PLAIN_FUNCTION =
  /^(?:abs|round|random|typeof|nullif|length|lower|upper|substr|date|time|datetime|julianday|unixepoch|strftime|current_(?:date|time|timestamp)|json|json_valid|json_extract)\(|^[lr]?trim\(1\)/;
const SETS_LAST_ROWID = 0x20n;

/** Undefined if the statement may be long. The proof holds until the schema changes. */
export function proveShort(
  database: SqliteDatabase,
  text: string,
  parameterCount: number,
): { setsLastRowid: boolean } | undefined {
  const nulls = Array<Cell>(parameterCount).fill(null);
  const program = database.prepare(`EXPLAIN ${text}`).all(nulls) as Instruction[];
  // A program first jumps to its setup, which lies at the end, and whose last instruction jumps back.
  const setup = program[0]?.[3] ?? 0n;
  const isPlain = ([address, opcode, p1, p2, p3, p4]: Instruction): boolean => {
    switch (opcode) {
      case "Goto":
        return p2 > address || address === BigInt(program.length - 1);
      // The setup's only loop finds an AUTOINCREMENT counter in sqlite_sequence, which has a row for each table.
      case "Rewind":
      case "Next":
        return address >= setup;
      case "Function":
      case "PureFunc":
        return PLAIN_FUNCTION.test(String(p4));
      // A deferred foreign key would fail at the commit, which other requests share.
      case "FkCounter":
        return p1 === 0n;
      // CREATE TABLE IF NOT EXISTS, on a table that exists, only asks for the mode.
      case "JournalMode":
        return p3 === -1n;
      default:
        return PLAIN.has(opcode);
    }
  };
  if (program.length > MOST_INSTRUCTIONS || !program.every(isPlain)) return undefined;
  return {
    setsLastRowid: program.some(([, opcode, , , , , p5]) => opcode === "Insert" && p5 & SETS_LAST_ROWID),
  };
}
