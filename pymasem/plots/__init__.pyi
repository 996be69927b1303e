from ._baujat import baujat as baujat
from ._forest.front import forest as forest
from ._forest.polygons import addpoly as addpoly
from ._funnel import funnel as funnel
from ._generic import plot as plot
from ._regplot import regplot as regplot
