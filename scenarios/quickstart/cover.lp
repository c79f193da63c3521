% Minimum vertex cover: choose as few vertices as possible, so that every edge touches one.
{ chosen(V) } :- vertex(V).
:- edge(A,B), not chosen(A), not chosen(B).
#minimize { 1,V : chosen(V) }.
