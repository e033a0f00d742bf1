// Preloaded into each Node process that is measured.
process.on('exit', () => {
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
  process.stderr.write(`\nusage ${maxRSS / 1024} ${(userCPUTime + systemCPUTime) / 1000}\n`);
});
