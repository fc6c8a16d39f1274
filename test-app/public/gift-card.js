// The designer's page and its two frames are three views of one conversation. Each names itself in `data-view`.
const element = document.querySelector('[data-view]')
const view = scopelens.openView(element.dataset.view)

/** Runs a task once at a time. Calls that come meanwhile share one more run. */
function oneAtATime(task) {
  let last = Promise.resolve()
  let isQueued = false
  const run = () => {
    isQueued = false
    return task()
  }
  return () => {
    if (!isQueued) last = last.then(run, run)
    isQueued = true
    return last
  }
}

const roles = {
  designer() {
    element.addEventListener('submit', async (event) => {
      event.preventDefault()
      // The last keystroke must be stored before the card goes into the basket.
      await view.ask('save', null, { to: 'tools' }).catch(console.error)
      element.submit()
    })
  },

  tools() {
    const save = oneAtATime(async () => {
      await fetch(element.action, { method: 'POST', body: new URLSearchParams(new FormData(element)) })
    })
    element.addEventListener('input', save)
    view.on('save', save)
  },

  preview() {
    const redraw = oneAtATime(async () => {
      const response = await fetch(location.href)
      const card = new DOMParser().parseFromString(await response.text(), 'text/html').querySelector('.gift')
      if (card) element.querySelector('.gift').replaceWith(card)
    })
    view.on('changed', redraw)
    // A change may have come between this page's load and its joining.
    view.ready.then(redraw)
  },
}

roles[element.dataset.view]()
