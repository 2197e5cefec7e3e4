// Builds one Markdown page of the reference, and collects what is wrong with its descriptions.

/** One section of a table that is written by hand. */
export interface Group<Entry> {
  title: string;
  intro: string;
  entries: Entry[];
}

export class Page {
  readonly problems: string[] = [];
  readonly #blocks: string[];

  constructor(title: string, ...intro: string[]) {
    const notice =
      "<!-- scripts/reference.ts writes this page. Change the code, then run `npm run format`. -->";
    this.#blocks = [`# ${title}`, notice, ...intro];
  }

  get text(): string {
    return `${this.#blocks.filter(Boolean).join("\n\n")}\n`;
  }

  add(...blocks: string[]): void {
    this.#blocks.push(...blocks);
  }

  /** Each row starts with a name. The column "Meaning" may not be empty. */
  addTable(header: string[], rows: string[][]): void {
    if (rows.length === 0) return;
    for (const row of rows)
      if (!row[header.indexOf("Meaning")]) this.problems.push(`${row[0]} has no description`);
    const line = (cells: string[]): string =>
      `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
    this.add([line(header), `|${"---|".repeat(header.length)}`, ...rows.map(line)].join("\n"));
  }

  /** Requires a table in `file` to list exactly the names that the code has, once each. */
  compare(listed: string[], inCode: Iterable<string>, file: string): void {
    const known = new Set(inCode);
    for (const name of known)
      if (!listed.includes(name)) this.problems.push(`${name} has no entry in ${file}`);
    for (const [index, name] of listed.entries()) {
      if (!known.has(name)) this.problems.push(`${name} is in ${file}, but not in the code`);
      if (listed.indexOf(name) < index) this.problems.push(`${name} is in ${file} twice`);
    }
  }
}

export const code = (text: string): string => `\`${text}\``;

/** Escapes plain text for Markdown, apart from what it has in backticks. */
export function prose(text: string): string {
  return text.replace(/`[^`]*`|[<*]/g, (found) => (found.length > 1 ? found : `\\${found}`));
}

/** A default of one word is a value that can be typed. A longer one describes the value. */
export function defaultCell(text: string): string {
  return /^\S+$/.test(text) ? code(text) : prose(text);
}
