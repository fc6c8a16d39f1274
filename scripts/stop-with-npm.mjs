/**
 * Sends this process SIGTERM when the npm that started it is stopped. npm passes a signal only to the shell that runs
 * the script, and Debian's shell dies without passing it on.
 * @returns {void}
 */
export function stopWithNpm() {
  if (!process.env.npm_lifecycle_event) return
  const parent = process.ppid
  const watch = setInterval(() => {
    if (process.ppid === parent) return
    clearInterval(watch)
    process.kill(process.pid, 'SIGTERM')
  }, 100).unref()
}
