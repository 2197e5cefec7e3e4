// Counts the items of numbered lists. A file stores only their style, but its text refers to "clause 2.1".

const ROMAN = Object.entries({
  m: 1000,
  cm: 900,
  d: 500,
  cd: 400,
  c: 100,
  xc: 90,
  l: 50,
  xl: 40,
  x: 10,
  ix: 9,
  v: 5,
  iv: 4,
  i: 1,
});

/** `style` is how the style writes its first number: `a`, `A`, `i` or `I`. Any other gives digits. */
export function numeral(number: number, style: string | undefined): string {
  if (number < 1 || number > 3999) return String(number);
  if (style === "A" || style === "I") return numeral(number, style.toLowerCase()).toUpperCase();
  if (style === "a") return String.fromCharCode(97 + ((number - 1) % 26)).repeat(Math.ceil(number / 26));
  if (style !== "i") return String(number);
  const [letters, value] = ROMAN.find(([, value]) => value <= number) as [string, number];
  return letters + (number > value ? numeral(number - value, style) : "");
}

/** Counts an item at a level, from 0, and starts the levels below it afresh. */
export function countItem(counts: number[], level: number, start: number): void {
  counts[level] = (counts[level] ?? start - 1) + 1;
  counts.length = level + 1;
}
