<recPhylo xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://www.recg.org ./recGeneTreeXML.xsd" xmlns="http://www.recg.org">
<spTree>
<phylogeny>
<clade>
	<name>N1</name>
	<clade>
		<name>Sp1</name>
	</clade>
	<clade>
		<name>N2</name>
		<clade>
			<name>Sp2</name>
		</clade>
		<clade>
			<name>N3</name>
			<clade>
				<name>Sp3</name>
			</clade>
			<clade>
				<name>Sp4</name>
			</clade>
		</clade>
	</clade>
</clade>
</phylogeny>
</spTree>
<recGeneTree>
<phylogeny rooted="true">
<clade>
	<name>NULL</name>
	<eventsRec>
		<speciation speciesLocation="N2"/>
	</eventsRec>
	<clade>
		<name>NULL</name>
		<eventsRec>
			<branchingOut speciesLocation="Sp2"/>
		</eventsRec>
		<clade>
			<name>Sp2_1</name>
			<eventsRec>
				<leaf speciesLocation="Sp2"/>
			</eventsRec>
		</clade>
		<clade>
			<name>Sp4_1</name>
			<eventsRec>
				<transferBack destinationSpecies="Sp4"/>
				<leaf speciesLocation="Sp4"/>
			</eventsRec>
		</clade>
	</clade>
	<clade>
		<name>NULL</name>
		<eventsRec>
			<speciation speciesLocation="N3"/>
		</eventsRec>
		<clade>
			<name>Sp3_2</name>
			<eventsRec>
				<leaf speciesLocation="Sp3"/>
			</eventsRec>
		</clade>
		<clade>
			<name>NULL</name>
			<eventsRec>
				<branchingOut speciesLocation="Sp4"/>
			</eventsRec>
			<clade>
				<name>Sp4_2</name>
				<eventsRec>
					<leaf speciesLocation="Sp4"/>
				</eventsRec>
			</clade>
			<clade>
				<name>Sp3_1</name>
				<eventsRec>
					<transferBack destinationSpecies="Sp3"/>
					<leaf speciesLocation="Sp3"/>
				</eventsRec>
			</clade>
		</clade>
	</clade>
</clade>
</phylogeny>
</recGeneTree>
</recPhylo>
