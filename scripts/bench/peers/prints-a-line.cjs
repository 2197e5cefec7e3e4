// The floor for a command: a program that only prints its result.
console.log(`Hello, ${process.argv[3]}!`);
