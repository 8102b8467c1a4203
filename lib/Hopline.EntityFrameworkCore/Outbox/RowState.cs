namespace Hopline.EntityFrameworkCore;

/// <summary>The numbers are stored, so they never change.</summary>
internal enum RowState
{
    Waiting = 0,

    /// <summary>Not confirmed, or behind such a row of its entity. It waits out of the others' way until its retry time.</summary>
    Held = 1,
    Confirmed = 2,
    NoSubscriber = 3,
    SetAside = 4,
}
