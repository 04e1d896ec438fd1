use super::*;
use crate::formats::sniff;

/// The leaves of each tree, and "cut" if the last was dropped.
fn read(text: &str) -> Result<String, Problem> {
    let mut list = TreeList::new(text, sniff(text)?);
    let (mut tree, mut found) = (ParsedTree::default(), Vec::new());
    while list.read(&mut tree)? {
        found.push(tree.leaves().map(|leaf| leaf.label.text()).collect::<Vec<_>>().join(","));
    }
    found.extend(list.was_cut_off().then(|| "cut".to_owned()));
    Ok(found.join(" "))
}

const NEXUS: &str = "#NEXUS\n[it's a; comment]\nbegin notes; text don't 'a;b' \"open;\nend;\n\
    Begin TREES;\n Translate\n 1 'a x',\n 2 b_y [second],\n;\n\
    tree * 'one=1' [&lnP=-1] = [&U] (1,2);\n TREE two=(2:1,'a x':1);\n";

#[test]
fn newick_lists_may_be_untidy() {
    for text in ["(a,b);(b,a);", "# title\n(a,b)\n(b,a)\n", "[first]\n(a,\nb);;\n\n# note\n(b,a); [done]"] {
        assert_eq!(read(text).unwrap(), "a,b b,a", "{text}");
    }
}

#[test]
fn nexus_names_are_translated() {
    assert_eq!(read(NEXUS).unwrap(), "a x,b_y b_y,a x");
    assert_eq!(read(&format!("{NEXUS}end;\n[sources]")).unwrap(), "a x,b_y b_y,a x");
}

#[test]
fn each_trees_block_has_its_own_table() {
    let joined = format!("{NEXUS}end;\n#NEXUS\nbegin trees; translate 1 b_y, 2 c; tree t = (1,2); end;");
    assert_eq!(read(&joined).unwrap(), "a x,b_y b_y,a x b_y,c");
}

#[test]
fn nexus_leaves_may_be_taxon_numbers() {
    let file = |taxa| format!("#NEXUS\nbegin taxa; taxlabels {taxa}; end; begin trees; tree t = (2,1); end;");
    assert_eq!(read(&file("a 'b c'")).unwrap(), "b c,a");
    assert_eq!(read(&file("2 1")).unwrap(), "2,1");
}

#[test]
fn tables_give_their_first_tree_column() {
    let header = "Iteration\tpsi\tother\n";
    let text = format!("# seed 1\n{header}0\t(a[&index=1],b);\t(x,y);\n{header}10\t(b,a);\t(x,y);\n");
    assert_eq!(read(&text).unwrap(), "a,b b,a");
}

#[test]
fn a_file_may_be_cut_anywhere_in_its_last_tree() {
    let tree = "[&U] (('a':1e-3[&r=1],b:0.5)9:1,c)";
    for (start, lead) in [
        ("((a,b),c);\n", ""),
        ("#NEXUS\nbegin trees;\ntree t = ((a,b),c);\n", "tree u = "),
        ("Iteration\tpsi\n0\t((a,b),c);\n", "10\t"),
    ] {
        let last = format!("{lead}{}", if lead == "10\t" { &tree[5..] } else { tree });
        for end in 0..last.len() {
            let found = read(&format!("{start}{}", &last[..end])).unwrap();
            assert!(found == "a,b,c cut" || (found == "a,b,c" && !last[..end].contains('(')), "{end}: {found}");
        }
    }
}

#[test]
fn faults_are_named() {
    for (text, cause) in [
        ("((a,b),c", "unclosed"),
        ("(a,b);\n((a,b);\n(a,b);", "unclosed"),
        ("[only a comment]", "no tree"),
        ("#NEXUS\nbegin trees;\nend;", "no tree"),
        ("#NEXUS\nbegin data; matrix a ACGT b ACGT; end;", "alignment"),
        ("#NEXUS\nbegin trees; translate 1 a, 2 b; tree t = (1,3);", "'3' is not in the TRANSLATE table"),
        ("#NEXUS\nbegin trees; translate 1 a, 1 b; tree t = (1,2);", "'1' twice"),
        ("#NEXUS\nbegin trees; translate 1 a\n2 b; tree t = (1,2);", "malformed"),
        ("#NEXUS\nbegin trees; tree (a,b); end;", "incomplete"),
        ("Iteration\tpsi\n0\t(a,b);\n1\tNA\n2\t(a,b);\n", "no tree"),
    ] {
        assert!(read(text).unwrap_err().cause.contains(cause), "{text}");
    }
}
