// Reads a migration file: its text, its checksum, and its statements with their lines.
import { decodeText, detectEncoding } from "../../platform/content/decode-text.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import type { Dialect, Effect } from "../database.ts";
import { effectOf } from "../effects.ts";
import { isSignificant, scanSql, splitStatements, type Token } from "../scanner.ts";
import { splitMysqlScript } from "./mysql-script.ts";

export interface MigrationFile {
  /** What the database knows it by. */
  name: string;
  /** Its path, for messages. */
  label: string;
  text: string;
  checksum: string;
}

export interface ScriptStatement {
  text: string;
  line: number;
  effect: Effect;
  /** Its tokens in upper case, without comments, joined by spaces. Only the first few are kept. */
  opening: string;
}

export interface Migration extends MigrationFile {
  statements: ScriptStatement[];
  usesTransaction: boolean;
}

export const NO_TRANSACTION = "-- kdeps:no-transaction";

// In files of dbmate, goose and sql-migrate, what follows this line undoes the migration.
const DOWN_SECTION = /^--[ \t]*(?:migrate:|\+goose +|\+migrate +)down\b/im;
const UP_SECTION = /^--[ \t]*(?:migrate:|\+goose +|\+migrate +)up\b/im;
const BEGIN_OR_COMMIT = /^(?:BEGIN(?! NOT ATOMIC)|START TRANSACTION|COMMIT|END)\b/;
const ROLLBACK = /^(?:ROLLBACK|ABORT)\b(?!.* TO )/;
const JOURNAL_MODE = /^PRAGMA (?:\w+ \. )?JOURNAL_MODE [=(]/;
const OPENING_TOKENS = 8;

/** A checkout or an editor may change a file's encoding and line ends, so neither counts towards its checksum. */
export function readMigrationFile(name: string, label: string, bytes: Uint8Array): MigrationFile {
  const whole = decodeText(bytes).replace(/\r*\n|\r/g, "\n");
  const unreadable = whole.search(detectEncoding(bytes) === "legacy" ? /\P{ASCII}/u : /\0/);
  if (unreadable >= 0) {
    throw new UserError(`${label}:${1 + countLineEnds(whole.slice(0, unreadable))} is not UTF-8 text`, {
      hint: "Save the file as UTF-8. Guessing its encoding could put wrong text into the database.",
    });
  }
  const up = whole.search(UP_SECTION);
  if (up > 0 && DOWN_SECTION.test(whole.slice(0, up))) {
    throw new UserError(
      `${label}:${1 + countLineEnds(whole.slice(0, up))} has its up section after its down section`,
      {
        hint: "Put the up section first. Nothing below the down marker is run.",
      },
    );
  }
  // DOS tools end a file with Ctrl-Z.
  const text = (whole.split(DOWN_SECTION, 1)[0] as string).replace(/\cZ\n?$/, "").trimEnd();
  return { name, label, text, checksum: sha256Of([Buffer.from(text)]) };
}

export function parseMigration(file: MigrationFile, dialect: Dialect): Migration {
  const tokens = scanSql(file.text, dialect);
  const usesTransaction = !tokens.some(({ text }) => text.trimEnd() === NO_TRANSACTION);
  const lines = new Map<Token, number>();
  let line = 1;
  for (const token of tokens) {
    lines.set(token, line);
    line += countLineEnds(token.text);
  }
  const pieces = dialect === "mysql" ? splitMysqlScript(tokens) : splitStatements(tokens, dialect);
  const statements = pieces.flatMap((piece) => {
    const own = piece.slice(piece.findIndex(isSignificant));
    const line = lines.get(own[0] as Token) ?? 1;
    try {
      const statement = readStatement(own, line);
      if (!usesTransaction) return statement;
      refuseInTransaction(statement);
      // The file's own COMMIT would end the transaction that holds the whole file.
      return BEGIN_OR_COMMIT.test(statement.opening) ? [] : statement;
    } catch (cause) {
      throw new UserError(`${file.label}:${line}: ${messageOf(cause)}`, { cause });
    }
  });
  return { ...file, statements, usesTransaction };
}

export function countLineEnds(text: string): number {
  return text.split("\n").length - 1;
}

function readStatement(tokens: readonly Token[], line: number): ScriptStatement {
  const words = tokens.filter(isSignificant);
  const opening = words.slice(0, OPENING_TOKENS).map(({ text }) => text.toUpperCase());
  const text = tokens.map((token) => token.text).join("");
  return { text, line, effect: effectOf(words), opening: opening.join(" ") };
}

/** These would succeed within a transaction, but not do what the file means. */
function refuseInTransaction({ opening }: ScriptStatement): void {
  const refused = ROLLBACK.exec(opening)?.[0] ?? (JOURNAL_MODE.test(opening) && "PRAGMA journal_mode");
  if (!refused) return;
  throw new UserError(`${refused} cannot be used in a file that runs as one transaction`, {
    hint: `Remove it, or add the line "${NO_TRANSACTION}".`,
  });
}
