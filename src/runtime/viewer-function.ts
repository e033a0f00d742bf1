/** The function that answers every GET. Azure stores keys by a function's name, so a new name would end every shared link. */
export const VIEWER_FUNCTION = 'report';
