// Runs `contextualizer post-deploy` from the checkout's build.
process.argv.splice(2, 0, 'post-deploy');
await import('../dist/cli/main.js');
