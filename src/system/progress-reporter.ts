/** Returns a function that says how far a long task is, at most every two seconds. */
export function progressReporter(say: (line: string) => void): (describe: () => string) => void {
  let saidAt = performance.now();
  return (describe) => {
    if (performance.now() - saidAt < 2000) return;
    saidAt = performance.now();
    say(describe());
  };
}
