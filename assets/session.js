// When a session ends under an open page, its callbacks get 401. A reload leads to the sign-in form.
(() => {
  const plainFetch = window.fetch;
  window.fetch = async (...request) => {
    const response = await plainFetch(...request);
    if (response.status === 401) location.reload();
    return response;
  };
})();
