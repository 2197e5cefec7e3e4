// Splits shell text into commands, with their words, pipes and here-documents. word-scanner.ts reads the inside of each
// word.
import { type Command, firstHole, markArithmetic, refuse, type Script, type Text } from "./syntax.ts";
import { WordScanner } from "./word-scanner.ts";

interface HereDocument {
  command: Command;
  opening: Text;
  stripsTabs: boolean;
}

/** Where the reading of one list of commands stands. */
interface List {
  command: Command;
  subshells: number;
  /** For each open `case`, what comes next. */
  cases: ("subject" | "in" | "pattern" | "body")[];
  /** Those whose bodies start on the next line. */
  hereDocuments: HereDocument[];
}

const BLANKS = /(?:[ \t]|\\\n)+/y;
const REDIRECTION = /\d*(?:<<<|<<-?|<&|>&|>>|>\||<>|[<>](?!\())|&>>?/y;
const SEPARATOR = /;;&?|;&|&&|\|\||\|&?|[;&()]/y;
const KEYWORD = /^(?:if|then|elif|else|fi|while|until|do|done|time|[!{}])$/;
const ASSIGNMENT = /^[A-Za-z_]\w*(?:\[.*\])?\+?=/s;

/** Finds the commands of shell text and the place of each value. `indexes` numbers the values. */
export function scanShell(source: string, indexes: readonly number[]): Script {
  return new CommandScanner(source, indexes).scan();
}

class CommandScanner extends WordScanner {
  readonly #commands: Command[] = [];

  scan(): Script {
    this.readCommands(false);
    return { holes: this.holes, texts: this.texts, commands: this.#commands };
  }

  protected readCommands(inParentheses: boolean): void {
    const list: List = { command: this.#newCommand(), subshells: 0, cases: [], hereDocuments: [] };
    while (this.at < this.source.length) {
      const char = this.source[this.at];
      if (this.skip(BLANKS)) continue;
      if (char === "#") this.readComment();
      else if (char === "\n") this.#readLineEnd(list);
      else if (isInTest(list.command) && this.skip(/[<>](?!\()|[&|()]/y)) continue;
      else if (char === ")" && inParentheses && list.subshells === 0 && !isAtPattern(list)) return;
      else if (this.isArithmetic(this.at)) {
        this.at += 2;
        this.readArithmetic("))");
      } else if (this.peek(REDIRECTION)) this.#readRedirection(list);
      else if (this.peek(SEPARATOR)) this.#readSeparator(list);
      else this.#readCommandWord(list);
    }
  }

  #newCommand(): Command {
    const command: Command = { words: [], inputs: [] };
    this.#commands.push(command);
    return command;
  }

  #readLineEnd(list: List): void {
    this.at++;
    for (const hereDocument of list.hereDocuments.splice(0)) this.#readHereDocument(hereDocument);
    // A command with no word yet may be the one that a `|` on the line before pipes into.
    if (list.command.words.length > 0 && !isInTest(list.command)) list.command = this.#newCommand();
  }

  #readSeparator(list: List): void {
    const separator = this.skip(SEPARATOR) as string;
    if (isAtPattern(list)) {
      if (separator === ")") list.cases.splice(-1, 1, "body");
      return;
    }
    if (separator === "(") list.subshells++;
    if (separator === ")" && list.subshells > 0) list.subshells--;
    if (/^;[;&]/.test(separator) && list.cases.length > 0) list.cases.splice(-1, 1, "pattern");
    if (separator === "(" && list.command.words.length === 0) return;
    const previous = list.command;
    list.command = this.#newCommand();
    if (separator === "|" || separator === "|&") previous.next = list.command;
  }

  #readCommandWord(list: List): void {
    const { words } = list.command;
    const expected = list.cases.at(-1) ?? "body";
    const word = this.readWord(words.length === 0 && expected === "body");
    const written = this.source.slice(word.start, word.end);
    if (expected === "subject") list.cases.splice(-1, 1, "in");
    else if (expected === "in") list.cases.splice(-1, 1, "pattern");
    else if (words.length === 0 && written === "esac") list.cases.pop();
    else if (expected === "pattern") return;
    else if (written === "{" && words[0]?.decoded === "function") list.command = this.#newCommand();
    else if (written === "do" && words.length <= 2 && words[0]?.decoded === "for") words.length = 0;
    else if (words.length > 0) words.push(word);
    else if (written === "case") list.cases.push("subject");
    else if (!KEYWORD.test(written) && !ASSIGNMENT.test(written)) words.push(word);
  }

  #readRedirection({ command, hereDocuments }: List): void {
    const operator = this.skip(REDIRECTION) as string;
    this.skip(BLANKS);
    const target = this.readWord();
    if (operator.endsWith("<<<")) command.inputs.push(target);
    else if (operator.includes("<<")) {
      const hole = firstHole(target);
      if (hole) refuse(hole, "A value cannot be a here-document's delimiter", "Use a fixed word, like EOF.");
      hereDocuments.push({ command, opening: target, stripsTabs: operator.endsWith("-") });
    } else if (operator.endsWith("&")) {
      // Bash expands the word after `>&` a second time unless it is a number.
      markArithmetic(target);
    } else if (/^[1&]?>/.test(operator)) command.output = target;
  }

  #readHereDocument({ command, opening, stripsTabs }: HereDocument): void {
    const written = this.source.slice(opening.start, opening.end);
    const quoted = /['"\\]/.test(written);
    const delimiter = opening.expansions.length > 0 ? written.replace(/['"\\]/g, "") : opening.decoded;
    const body = this.newText();
    let continued = false;
    while (body.end < this.source.length) {
      const line = this.source.slice(body.end, this.#lineEnd(body.end));
      if (!continued && (stripsTabs ? line.replace(/^\t+/, "") : line) === delimiter) break;
      continued = !quoted && /(?<!\\)(?:\\\\)*\\$/.test(line);
      body.end = Math.min(body.end + line.length + 1, this.source.length);
    }
    this.readUpTo(body.end, () => (quoted ? this.readLiteral(body) : this.readExpanded(body)));
    const closing = { start: body.end, end: this.#lineEnd(body.end) };
    this.at = Math.min(closing.end + 1, this.source.length);
    if (stripsTabs) body.decoded = body.decoded.replace(/(?<=^|\n)\t+/g, "");
    if (quoted) body.quotedBy = { opening, closing };
    body.isBody = true;
    command.inputs.push(body);
    this.texts.push(body);
  }

  #lineEnd(from: number): number {
    const end = this.source.indexOf("\n", from);
    return end < 0 ? this.source.length : end;
  }
}

function isAtPattern({ cases }: List): boolean {
  return cases.at(-1) === "pattern";
}

/** Inside `[[ ]]`, operators belong to the test. */
function isInTest({ words }: Command): boolean {
  return words[0]?.decoded === "[[" && words.at(-1)?.decoded !== "]]";
}
